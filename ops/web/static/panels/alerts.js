// The alerts as they stood on the day that is shown, worst first.

import { addressOf, amend } from "../address.js";
import { html } from "../dom.js";
import { placeAddress } from "../view.js";
import { amount, interval, listed, longDay, moment, number, say, shortDay, stationName } from "../words.js";
import { fold, heading, longList, note, table } from "./parts.js";

const ALERTS_SHOWN = 4, STATIONS_NAMED = 2;

export function alertsPanel({ day, is_newest, open_now, alerts, asked }, state) {
  const items = (some) => some.map((alert) => item(alert, day, state));
  return [
    heading(say("alerts.title", { day: longDay(day) })),
    !alerts.length && html("p", {}, say(is_newest ? "alerts.none_now" : "alerts.none")),
    longList("more-alerts", alerts, ALERTS_SHOWN, items, ({ id }) => id === state.view.alert),
    asked && [html("h3", {}, say("alerts.asked")), item(asked, asked.figures?.day ?? asked.since, state)],
    !is_newest && open_now > 0 && note(html("a", { href: addressOf({ date: null, alert: null }) }, say("alerts.now", { count: open_now }))),
  ];
}

function gradeOf({ kind, stage, level, state }) {
  if (state === "retracted") return state;
  if (state === "cleared") return stage === "warning" ? "lifted" : state;
  return kind === "health" ? kind : level === "severe" && stage === "alert" ? level : stage;
}

function standingOf({ stage, state, since, ended, forecast_date }) {
  if (state === "retracted") return say("alerts.no_cause");
  if (state === "cleared") return say("alerts.over", { day: shortDay(ended) });
  if (state === "easing") return say("alerts.easing");
  return stage === "warning" && forecast_date ? say("alerts.warned", { day: shortDay(forecast_date) }) : say("alerts.open", { day: shortDay(since) });
}

function item(alert, day, { view, shown, contents, answers }) {
  const { id, kind, rule, threshold, zone, station, state, ended, figures, messages, hours, mean_of } = alert;
  const subject = view.pollutants.find(({ name }) => name === alert.pollutant), grade = gradeOf(alert);
  const nameOf = (code) => stationName(shown?.stations.find((each) => each.station === code) ?? { station: code });
  const hasOutline = Object.hasOwn(answers.scenery.value?.outlines.zones ?? {}, zone);
  const ofMean = mean_of.length && `${say("message.label.stations_mean")}: ${listed(mean_of.map(nameOf), STATIONS_NAMED)}`;
  const where = ofMean || (station ? nameOf(station) : (zone ?? (kind !== "health" && say("common.region"))));
  const lasting = hours ? ` ${say("message.lasting.hours", { count: hours })}` : "";
  const what = subject && threshold != null && !shown?.is_outdated ? say("alerts.what", { pollutant: subject.label, threshold }) + lasting : rule;
  const isAhead = alert.stage === "warning" && figures?.forecast_mean != null;
  const onclick = ({ currentTarget }) => amend({ alert: currentTarget.parentElement.open ? null : id });
  const pollutant = contents.subjects.length > 1 ? subject?.name : null;
  const date = isAhead && view.days.includes(alert.forecast_date) ? alert.forecast_date : day;
  return html(
    "details",
    { class: `alert ${grade}`, "data-key": id, open: id === view.alert },
    html(
      "summary",
      { onclick },
      html("span", { class: "grade" }, say(`alerts.${grade}`)), " ",
      html("b", {}, where || what), " ",
      html("small", {}, where && `${what}, `, standingOf(alert)),
      (figures?.hour || figures?.day >= day) && html("span", { class: "figure" }, isAhead ? `${say("map.forecast")}: ${amount(figures.forecast_mean)}` : briefly(alert)),
    ),
    table(null, [...(figures ? rowsOf(alert) : []), [say("alerts.rule"), rule]]),
    ended && ["open", "easing"].includes(state) && note(say("alerts.later", { day: longDay(ended) })),
    html("a", { href: placeAddress({ date, pollutant, station, zone: hasOutline ? zone : null, alert: id }), "data-reveal": "closely" }, say("alerts.show")),
    messages.length && html("div", { class: "messages" }, note(say("alerts.messages")), messages.map((message, n) =>
      fold(n, [html("time", { datetime: message.day }, longDay(message.day)), `: ${message.title}`], html("p", {}, message.body)))),
  );
}

// A zone's mean may well be below the threshold that a part of it is above.
function briefly({ station, figures: { mean, threshold, people_above, area_above_km2, hour } }) {
  if (hour) return `${amount(mean)}, ${moment(hour)}`;
  if (station || area_above_km2 == null) return amount(mean);
  const extent = people_above == null ? say("alerts.km2", { area: number(area_above_km2) }) : say("alerts.persons", { count: people_above });
  return say("alerts.briefly", { mean: amount(mean), extent, threshold });
}

function rowsOf({ station, mean_of, forecast_date, figures }) {
  const { mean, lower, upper, threshold, people_above, area_above_km2, forecast_mean } = figures, day = shortDay(figures.day);
  return [
    mean != null && [say(station || mean_of.length ? "alerts.value" : "alerts.mean", { day }), amount(mean) + (lower == null ? "" : ` (${interval(lower, upper)})`)],
    people_above != null && [say("alerts.people", { threshold }), number(people_above)],
    area_above_km2 != null && [say("alerts.area", { threshold }), `${number(area_above_km2)} km²`],
    forecast_mean != null && [say("alerts.forecast", { day: shortDay(forecast_date) }), amount(forecast_mean)],
  ].filter(Boolean);
}

// What chooses the map: the links in the header, the index or a pollutant, the day and the layer.

import { addressOf, go } from "./address.js";
import { byId, html, patch, set } from "./dom.js";
import { project } from "./server.js";
import { isDay } from "./view.js";
import { periodName, say } from "./words.js";

const TYPING_MS = 500;
const field = byId("date");
let fieldDay, typing, periodOwner, entries = 0;

export function showControls({ contents, view, shown, layer }) {
  showHeader(contents, view);
  const choice = (key, label, isChosen, changes) =>
    html("a", { href: addressOf(changes), "aria-current": isChosen && "true", "data-key": key }, label);
  byId("subjects").hidden = contents.subjects.length < 2;
  patch(byId("subjects"), contents.subjects.map(({ name, label, periods }) =>
    choice(name, label, name === view.subject.name, { pollutant: name, period: periods.includes(view.period) ? view.period : null })));
  // Without the pollutant, a layer's name would choose it.
  const own = contents.subjects.length > 1 ? { pollutant: view.subject.name } : {};
  if (shown || view.problem) {
    patch(byId("layers"), shown?.layers.map(({ name, label }) => choice(name, label, name === layer.name, { ...own, layer: name })));
  }
  showDay(view);
  showPeriods(view);
}

function showHeader({ reports }, { date, newest, days, subject, layer, period, problem }) {
  const link = (path, query, text, id) => html("a", { id, href: `${path}?${new URLSearchParams({ project, ...query })}` }, text);
  const isPast = !problem && !period && date < newest;
  patch(
    byId("links"),
    newest && html("a", { id: "newest", href: addressOf({ date: null, period: null }), class: isPast && "newer" }, say("header.newest", { day: newest })),
    link("bulletin", isPast && days.includes(date) && { date }, say("header.bulletin"), "bulletin"),
    reports.length && link(`report/${reports[0]}`, {}, say("header.report", { year: `${reports[0]}` })),
  );
  for (const other of byId("projects")?.children ?? []) {
    const pollutant = other.dataset.pollutants.split(" ").includes(subject.name) ? subject.name : null;
    const kept = Object.entries({ project: other.dataset.project, date, layer, period, pollutant });
    set(other, { href: `?${new URLSearchParams(kept.filter(([, value]) => value))}` });
  }
}

function showDay({ date, days, period }) {
  field.parentElement.hidden = Boolean(period);
  // Writing to the field would undo what is being typed.
  if (date !== fieldDay) field.value = isDay((fieldDay = date)) ? date : "";
  const neighbours = { earlier: days.findLast((day) => day < date), later: days.find((day) => day > date) };
  for (const [id, day] of Object.entries(neighbours)) {
    // A button that is disabled would lose the focus.
    set(byId(id), { "aria-disabled": `${!day}`, onclick: () => day && go(addressOf({ date: day })) });
  }
}

function takeDay() {
  clearTimeout(typing);
  if (field.value && field.value !== fieldDay) go(addressOf({ date: (fieldDay = field.value) }), `day ${entries}`);
}

// Each digit makes another date, and a year passes through 0002, 0020 and 0200.
field.oninput = () => {
  clearTimeout(typing);
  patch(byId("not-a-day"));
  if (field.value >= "1000") typing = setTimeout(takeDay, TYPING_MS);
};

function finishDay() {
  takeDay();
  entries++;
  patch(byId("not-a-day"), !field.value && say("problem.impossible_day"));
}

field.onblur = () => {
  if (!field.value && isDay(fieldDay)) field.value = fieldDay;
  finishDay();
  patch(byId("not-a-day"));
};
field.addEventListener("keydown", ({ key }) => key === "Enter" && finishDay());

// The index has no periods, and offers those of the first pollutant that has any.
function showPeriods({ subject, pollutants, isIndex, period = "" }) {
  periodOwner = isIndex ? pollutants.find(({ periods }) => periods.length) : subject;
  const names = periodOwner?.periods ?? [], whose = isIndex ? `${periodOwner?.label}, ` : "";
  const option = (value, text) => html("option", { value, "data-key": value }, text);
  patch(byId("period"), option("", say("controls.daily")), names.map((name) => option(name, whose + periodName(name))));
  byId("period").hidden = !names.length;
  if (byId("period").value !== period) byId("period").value = period;
}

byId("period").onchange = ({ target }) =>
  go(addressOf({ period: target.value || null, ...(!byId("subjects").hidden && { pollutant: periodOwner.name }) }), "period");

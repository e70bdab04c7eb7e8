// What the address asks for, among what the project has.

import { addressOf, NO_PLACE } from "./address.js";
import { urlOf } from "./server.js";
import { longDay, periodName, say } from "./words.js";

const INDEX_LAYERS = ["index", "worst"];
const LAYERS = [...INDEX_LAYERS, "concentration", "risk", "uncertainty", "days_over", "p_over_allowance", "p_over_annual_limit"];

// A map that was made with another first threshold still has a risk, whose title names that.
export const layerOf = (wanted, layers) =>
  layers.find(({ name }) => name === wanted) ?? layers.find(({ name }) => name.startsWith(`${wanted}-`)) ?? layers[0];

// Not if it is a layer of another kind of map, which the address keeps for the way back.
export const lacksLayer = (wanted, layer) => wanted && wanted !== layer.name && !LAYERS.includes(wanted);

export const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);

// A `problem` has a text, and an address that leads out of it.
export function viewOf(wanted, { subjects }) {
  const pollutants = subjects.filter(({ name }) => name !== "index");
  const isOfPollutant = wanted.period || (wanted.layer && !INDEX_LAYERS.includes(wanted.layer));
  const named = subjects.find(({ name }) => name === wanted.pollutant);
  const choices = isOfPollutant ? pollutants : subjects;
  const subject = named ?? choices.find(({ days }) => days.length) ?? choices[0];
  const days = [...subject.days, ...subject.forecast_days], newest = subject.days.at(-1);
  const { period } = wanted, date = wanted.date ?? newest;
  const path = period ? `/periods/${encodeURIComponent(period)}` : `/days/${date}`;
  const view = {
    ...wanted, subject, pollutants, days, newest, date,
    isIndex: subject.name === "index",
    urlOf: (part, query) => urlOf(path + part, { pollutant: subject.name, ...query }),
  };
  return { ...view, problem: problemOf(view, named) };
}

function problemOf({ pollutant, subject, days, newest, date, period }, named) {
  const problem = (key, values, changes, way = say("problem.newest")) =>
    ({ text: say(`problem.${key}`, values), way, address: addressOf(changes) });
  if (pollutant && !named && pollutant !== "index") return problem("no_subject", { text: pollutant }, { pollutant: null, date: null });
  if (!newest) return problem("no_maps", { what: subject.label }, { pollutant: null, layer: null, period: null, date: null });
  if (!isDay(date)) return problem("not_a_day", { text: date }, { date: null });
  if (period && !subject.periods.includes(period)) {
    return problem("no_period", { what: subject.label, period: periodName(period) }, { period: null, date: null });
  }
  if (period || days.includes(date)) return null;
  const nearest = days.findLast((day) => day < date && day <= newest) ?? days[0];
  const span = { day: longDay(date), first: longDay(days[0]), last: longDay(days.at(-1)) };
  return problem("no_day", span, { date: nearest }, say("problem.nearest", { day: longDay(nearest) }));
}

export const placeAddress = (changes) => addressOf({ ...NO_PLACE, ...changes });

// The address holds the whole view, so every view can be shared, and Back works.

import { project } from "./server.js";

export const NO_PLACE = { station: null, lon: null, lat: null, zone: null };

export const parameters = () => Object.fromEntries([...new URLSearchParams(location.search)].filter(([, value]) => value));

export function addressOf(changes) {
  const all = Object.entries({ project, ...parameters(), ...changes }).filter(([, value]) => value != null);
  return `?${new URLSearchParams(all)}`;
}

// It adds no step to the history.
export function amend(changes, state) {
  const address = addressOf(changes);
  if (address !== location.search || state) history.replaceState({ ...history.state, ...state }, "", address + location.hash);
}

// Moves with the same `run` that follow one another, such as arrow keys, are one step of the history.
// A reader who came without a day follows the newest, until they choose one.
export function go(address, run) {
  const wanted = new URLSearchParams(address).get("date");
  const state = { run, follows: history.state?.follows && wanted === parameters().date };
  const isSameStep = address === location.search || (run && run === history.state?.run);
  history[isSameStep ? "replaceState" : "pushState"](state, "", address);
  dispatchEvent(new Event("navigated"));
}

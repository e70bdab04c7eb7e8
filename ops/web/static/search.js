// One search for stations, zones and towns.

import { byId, html, patch, set } from "./dom.js";
import { say, stationName } from "./words.js";

const MOST_FOUND = 8;
const LETTERS = { ł: "l", ß: "ss", ø: "o", đ: "d", æ: "ae", œ: "oe", ı: "i" };
const field = byId("search"), list = byId("found");
let sources = [], places, found = [], active = 0, isAwaited = false, isComplete = false;

const folded = (text) =>
  text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "").replace(/[łßøđæœı]/g, (letter) => LETTERS[letter])
    .replace(/[^\p{L}\p{N}]+/gu, " ").trim();

// The stations, the outlines and the towns. Those of the last map serve while there is none.
export function offerPlaces(offered, isLoading) {
  const isSame = offered.every((source, n) => !source || source === sources[n]);
  if (isSame && isComplete !== isLoading) return;
  if (!isSame) [sources, places] = [offered.map((source, n) => source ?? sources[n]), null];
  isComplete = !isLoading;
  if (field === document.activeElement && field.value) search(active);
}

function allPlaces([stations = [], outlines, towns = []]) {
  const place = (kind, label, names, where, within) => ({ kind, label, names, keys: names.map(folded), where, within });
  return [
    ...towns.map(({ name, others, lon, lat, zone }) => ({ ...place("town", name, [name, ...others], { lon, lat }, zone), own: 1 })),
    ...Object.keys(outlines?.zones ?? {}).map((zone) => place("zone", zone, [zone], { zone })),
    ...stations.map((marker) =>
      place("station", stationName(marker), [marker.station, marker.name, stationName(marker), ...marker.aliases], { station: marker.station })),
  ];
}

// A whole name comes first, then its start, then the start of a word, then any part. Larger towns lead.
function matches(text) {
  const query = folded(text), ranked = [];
  const rank = (key) => (key === query ? 0 : key.startsWith(query) ? 2 : key.includes(` ${query}`) ? 4 : 6);
  for (const place of (places ??= allPlaces(sources))) {
    let best;
    place.keys.forEach((key, n) => {
      if (query ? !key.includes(query) : !place.names[n].includes(text)) return;
      const isOther = n >= place.own, score = rank(key) + isOther * (key === query ? 0.5 : 1);
      if (!best || score < best.score) best = { ...place, score, matched: isOther && place.names[n] };
    });
    if (best) ranked.push(best);
  }
  ranked.sort((a, b) => a.score - b.score);
  // Villages must not crowd out the project's own zones and stations.
  const own = ranked.filter(({ kind }) => kind !== "town").slice(0, MOST_FOUND / 2);
  let room = MOST_FOUND - own.length;
  return ranked.filter((place) => own.includes(place) || room-- > 0);
}

function search(from = 0) {
  const text = field.value.trim(), hasAll = sources.length > 0 && sources.every(Boolean);
  [found, active] = [text ? matches(text) : [], from];
  if (isAwaited && isComplete) return choose(found[0]);
  show(text && !found.length && say(!isComplete ? "loading" : hasAll ? "search.none" : "problem.part_failed"));
}

function show(remark) {
  patch(list, found.map(({ kind, label, within, matched }, n) =>
    html(
      "li",
      { id: `found-${n}`, role: "option", "aria-selected": `${n === active}`, onclick: () => choose(found[n]) },
      matched ? `${matched} (${label})` : label,
      " ",
      html("small", {}, [say(`search.${kind}`), within].filter(Boolean).join(" · ")),
    )));
  list.hidden = !found.length;
  set(field, { "aria-expanded": `${!list.hidden}`, "aria-activedescendant": !list.hidden && `found-${active}` });
  patch(byId("not-found"), remark);
}

function close() {
  [found, isAwaited] = [[], false];
  show();
}

function choose(place) {
  close();
  if (!place) return search();
  field.value = "";
  // A phone's keyboard would hide the map.
  byId("map").focus({ preventScroll: true });
  dispatchEvent(new CustomEvent("found", { detail: place.where }));
}

field.oninput = field.onfocus = () => {
  isAwaited = false;
  search();
};
field.onblur = close;
list.onmousedown = (event) => event.preventDefault();
field.onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && found.length) {
    active = (active + step + found.length) % found.length;
    show();
  } else if (event.key === "Escape") close();
  else if (event.key !== "Enter") return;
  // The towns may still be on their way.
  else if (found.length && (active || isComplete)) choose(found[active]);
  else {
    isAwaited = true;
    search();
  }
  event.preventDefault();
};

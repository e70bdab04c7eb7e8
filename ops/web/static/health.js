// The verdict on the service. One that cannot be renewed is withdrawn.

import { byId, html, patch, set, withCode } from "./dom.js";
import { longList, note } from "./panels/parts.js";
import { get, urlOf } from "./server.js";
import { moment, say } from "./words.js";

const PATIENCE_MS = 10_000, ITEMS_SHOWN = 2;
let lastAnswer = Date.now();

// Returns whether the server and the project's database answer.
export async function renewHealth() {
  const health = await get(urlOf("/health"), PATIENCE_MS).catch(() => null);
  if (health) lastAnswer = Date.now();
  const { faults = [], notices = [] } = health ?? {};
  const [state, key] = !health ? ["unknown", "unknown"] : faults.length ? ["bad", "faults"] : notices.length ? ["doubtful", "notices"] : ["", "well"];
  const verdict = say(`health.${key}`, { count: notices.length });
  set(byId("verdict"), { class: `badge ${state}` });
  patch(byId("verdict"), verdict);
  patch(byId("silence"), !health && say("problem.silent", { time: moment(lastAnswer) }));
  byId("silence").hidden = Boolean(health);

  const items = [...faults, ...notices].map(({ cause, text, remedy }) =>
    html("div", { class: "finding", lang: "en" }, html("p", { class: cause && "bad" }, text), note(withCode(remedy))));
  byId("health").hidden = !items.length;
  patch(
    byId("health"),
    html("h2", {}, verdict),
    longList("more-findings", items, ITEMS_SHOWN, (some) => some),
    html("a", { href: byId("verdict").getAttribute("href"), hreflang: "en" }, say("health.operator")),
  );
  return Boolean(health) && !faults.some(({ cause }) => cause === "database");
}

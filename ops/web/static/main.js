// Keep the page in step with the server: its health, and whatever is published or changed.

import { byId } from "./dom.js";
import { renewHealth } from "./health.js";
import { get, urlOf } from "./server.js";

const POLL_MS = 15_000;
// A summary that is made on request changes no stamp.
const LONGEST_MS = 300_000;
const viewer = byId("viewer") && (await import("./viewer.js"));
let stamp, loadedAt = 0, turn = 0;

async function renewContents() {
  const mine = ++turn;
  const isNew = !stamp || Date.now() - loadedAt > LONGEST_MS || stamp !== (await get(urlOf("/stamp")));
  if (!isNew) return viewer?.renew();
  const contents = await get(urlOf("/contents"));
  if (mine !== turn) return;
  const { wording, closed } = document.body.dataset, hasMaps = contents.subjects.some(({ days }) => days.length > 0);
  if (contents.wording !== wording || closed != null || hasMaps !== Boolean(viewer)) return location.reload();
  [stamp, loadedAt] = [contents.stamp, Date.now()];
  document.body.dataset.timezone = contents.timezone;
  viewer?.renew(contents);
}

const fail = (error) => viewer?.fail(error);

async function poll() {
  if (!document.hidden && (await renewHealth())) await renewContents().catch(fail);
}

setInterval(poll, POLL_MS);
document.addEventListener("visibilitychange", poll);
addEventListener("pageshow", ({ persisted }) => persisted && poll());
addEventListener("outdated", () => renewContents().catch(fail));
if (viewer) await renewContents().catch(fail);
renewHealth();

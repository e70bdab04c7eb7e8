// Renews the page in place. The server words it, and only what differs is touched.

const EVERY_MS = 15_000;
const PATIENCE_MS = 10_000;

const byId = (id) => document.getElementById(id);
let answeredAt = Date.now();
let isAsking = false;

const nameOf = (node) => `${node?.nodeName} ${node?.id || node?.dataset?.key || ""}`;
// Text goes with the element after it, so that no element has to move for it and lose the focus.
const keyOf = (node) =>
  node.nodeType === Node.ELEMENT_NODE ? nameOf(node) : `before ${nameOf(node.nextSibling)}`;

function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    // What is unfolded is the reader's choice.
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const unused = new Map();
  for (const child of old.childNodes) {
    if (!unused.has(keyOf(child))) unused.set(keyOf(child), []);
    unused.get(keyOf(child)).push(child);
  }
  const pairs = [...fresh.childNodes].map((child) => [unused.get(keyOf(child))?.shift(), child]);
  for (const gone of [...unused.values()].flat()) gone.remove();
  let next = old.firstChild;
  for (const [kept, child] of pairs) {
    if (kept === next) next = next.nextSibling;
    else old.insertBefore(kept ?? child, next);
    if (kept) patch(kept, child);
  }
}

// What the reader is looking at stays where it is, whatever comes or goes above it.
function keepingPlace(change) {
  const top = (element) => element.getBoundingClientRect().top;
  const edge = byId("state").getBoundingClientRect().bottom;
  const focused = document.activeElement;
  const marks = [...document.querySelectorAll("section :is(h2, h3, p, dt, summary), footer")]
    .filter((element) => scrollY > 0 && element.checkVisibility?.() !== false)
    .map((element) => [element, top(element)])
    .filter(([, y]) => y >= edge);
  change();
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  const [mark, y] = marks.find(([element]) => element.isConnected) ?? [];
  if (mark && top(mark) !== y) scrollBy(0, top(mark) - y);
}

function showUnknown() {
  if (byId("state").className === "unknown") return;
  keepingPlace(() => {
    document.title = document.title.replace(byId("verdict").textContent, "Unknown");
    byId("state").className = "unknown";
    byId("verdict").textContent = "Unknown";
    byId("since").textContent = "The server has not answered since";
  });
}

async function renew() {
  // A phone that wakes must not show last night's verdict while it asks.
  if (Date.now() - answeredAt > 2 * EVERY_MS + PATIENCE_MS) showUnknown();
  if (isAsking) return;
  isAsking = true;
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    // A proxy may answer with a page of its own.
    if (!reply.ok || !fresh.getElementById("state")) throw new Error("This is not the view.");
    document.title = fresh.title;
    keepingPlace(() => patch(document.querySelector("main"), fresh.querySelector("main")));
    answeredAt = Date.now();
  } catch {
    showUnknown();
  } finally {
    isAsking = false;
  }
}

setInterval(renew, EVERY_MS);
document.addEventListener("visibilitychange", () => document.hidden || renew());
addEventListener("online", renew);

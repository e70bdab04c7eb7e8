// Text only ever enters the page as text nodes and attribute values, never as markup.

function filled(element, attributes, children) {
  set(element, attributes);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value === false) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
}

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

export function fillSection(id, title, ...children) {
  const section = byId(id);
  section.replaceChildren();
  filled(section, { hidden: false }, [html("h2", {}, title), children]);
}

export const number = (value, digits = 0) =>
  value?.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? "–";

export const percent = (share) => (share == null ? "–" : `${number(100 * share)}%`);

// The list of stations to find has each one's name and code.
let labels;
export function stationLabel(code) {
  labels ??= new Map([...byId("station").options].map(({ value, textContent }) => [value, textContent]));
  return (code && labels.get(code)) ?? code;
}

// Text only ever enters the page as text nodes and attribute values, never as markup.

export const byId = (id) => document.getElementById(id);

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value === false || value == null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== `${value}`) element.setAttribute(name, value);
  }
}

const nodesOf = (children) =>
  children.flat(Infinity).filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));

function filled(element, attributes, children) {
  set(element, attributes);
  element.append(...nodesOf(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

// Give an element these children, but keep the nodes that it has for them. So what is unfolded
// stays so, and the focus stays where it is. `data-key` tells the items of a list apart.
export function patch(parent, ...children) {
  const focused = document.activeElement, kindOf = (node) => `${node.nodeName} ${node.dataset?.key}`;
  const spare = new Map();
  for (const node of parent.childNodes) spare.set(kindOf(node), [...(spare.get(kindOf(node)) ?? []), node]);
  const nodes = nodesOf(children).map((node) => {
    const old = spare.get(kindOf(node))?.shift();
    return old ? updated(old, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
}

function updated(old, node) {
  if (old instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) set(old, { [name]: value });
  old.onclick = node.onclick;
  patch(old, [...node.childNodes]);
  return old;
}

// The page's policy allows no `style` attribute, so a colour is drawn.
export const swatch = (colour) =>
  svg("svg", { class: "swatch", "aria-hidden": true }, svg("rect", { width: "100%", height: "100%", fill: colour }));

export const withCode = (text) => text.split("`").map((part, n) => (n % 2 ? html("code", {}, part) : part));

// Dragging, pinching, tapping and the wheel, in pixels from the element's corner.

const DRAG_PIXELS = 6, WHEEL_PIXELS = 300, LINE_PIXELS = 30;

export function onGestures(element, { pan, zoom, tap }) {
  const pointers = new Map();
  let start, hasMoved;

  function at({ clientX, clientY }) {
    const { left, top } = element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  function grip() {
    const [one, other = one] = pointers.values();
    return { x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, span: Math.hypot(one.x - other.x, one.y - other.y) };
  }

  element.onpointerdown = (event) => {
    if (event.button) return;
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, (start = at(event)));
    hasMoved = pointers.size > 1;
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const point = at(event), before = grip();
    if (!(hasMoved ||= Math.hypot(point.x - start.x, point.y - start.y) > DRAG_PIXELS)) return;
    pointers.set(event.pointerId, point);
    const now = grip();
    pan(before.x - now.x, before.y - now.y);
    if (before.span && now.span) zoom(now.span / before.span, now);
  };
  element.onpointerup = element.onpointercancel = (event) => pointers.delete(event.pointerId);
  element.onclick = (event) => !hasMoved && event.detail < 2 && tap(at(event), event.pointerType === "touch");
  element.ondblclick = (event) => zoom(2, at(event));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    // A touchpad's pinch comes as small steps of the wheel with Ctrl.
    const pixels = event.deltaY * (event.deltaMode ? LINE_PIXELS : 1) * (event.ctrlKey ? 5 : 1);
    zoom(2 ** Math.max(Math.min(-pixels / WHEEL_PIXELS, 1), -1), at(event));
  }, { passive: false });
  // One finger may scroll the page past the whole map, but two are the map's.
  element.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault(), { passive: false });
}

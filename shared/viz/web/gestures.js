// What the mouse, the fingers and the keys mean on a panel.

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5 };
const CLICK = 5; // pixels that a pointer may wander and still have clicked

/** `panel` hears of drag(name, pixel), drop(), click(pixel), hover(pixel), pan(by) and zoom(factor, about). */
export function listen(plot, panel) {
  const down = new Map();
  let handle = null;
  let start = null; // where a press began, for as long as it may be a click
  const where = (event) => {
    const { left, top } = plot.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

  plot.onpointerdown = (event) => {
    if (event.button !== 0) return;
    const grabbed = event.target.closest(".optx-handle");
    event.preventDefault();
    (grabbed ?? plot).focus({ preventScroll: true });
    plot.setPointerCapture(event.pointerId);
    down.set(event.pointerId, where(event));
    if (down.size === 1) handle = grabbed?.dataset.name;
    start = down.size === 1 && !handle ? where(event) : null;
  };

  plot.onpointermove = (event) => {
    const [now, before] = [where(event), down.get(event.pointerId)];
    if (before && !(start && apart(start, now) < CLICK)) {
      const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
      start = null;
      down.set(event.pointerId, now);
      if (handle) panel.drag(handle, now);
      else panel.pan(now.map((value, i) => (value - before[i]) / down.size));
      if (other && !handle) {
        panel.zoom(apart(now, other) / apart(before, other), now.map((value, i) => (value + other[i]) / 2));
      }
    }
    panel.hover(now);
  };

  plot.onpointerup = () => start && panel.click(start);
  plot.onlostpointercapture = (event) => {
    down.delete(event.pointerId);
    [handle, start] = [null, null];
    panel.drop();
  };
  // A finger leaves as it lifts, and what it pointed at should stay to be read.
  plot.onpointerleave = (event) => event.pointerType !== "touch" && panel.hover(null);

  // A plain wheel scrolls the page. A pinch on a touchpad arrives as Ctrl and the wheel.
  const wheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const turned = Math.max(-30, Math.min(event.deltaY * (event.deltaMode ? 16 : 1), 30));
    panel.zoom(Math.exp(-0.01 * turned), where(event));
  };
  plot.addEventListener("wheel", wheel, { passive: false });

  plot.onkeydown = (event) => {
    const [arrow, factor] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    if ((!arrow && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const name = event.target.dataset.name;
    if (factor) panel.zoom(factor);
    else if (name) panel.nudge(name, arrow.map((way) => way * (event.shiftKey ? 20 : 4)));
    else panel.pan(arrow.map((way) => -30 * way));
  };
}

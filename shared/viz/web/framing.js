// Which part of the plane a panel shows. Python says what would fit each drawing; the frame stays
// put while a knob turns, so that the reader sees the picture change and not its axes.
import { same } from "./dom.js";

const limitsOf = (panel) => [panel.x.lim, panel.y.lim];
const warped = (lim, log) => (log ? lim.map(Math.log10) : lim);
const ordered = ([a, b]) => (a < b ? [a, b] : [b, a]);

/** What must stay the same for two drawings to be of the same panel. */
const subjectOf = ({ x, y, equal }) => [x.label, x.log, y.label, y.log, equal];

function union(held, wanted) {
  const ends = [Math.min(...held, ...wanted), Math.max(...held, ...wanted)];
  return wanted[0] < wanted[1] ? ends : ends.reverse();
}

/** The share of the interval `of` that lies within `by`. */
function covered(of, by, log) {
  const [[a, b], [c, d]] = [of, by].map((lim) => ordered(warped(lim, log)));
  return Math.max(0, Math.min(b, d) - Math.max(a, c)) / (b - a);
}

export class Framing {
  /**
   * Take up a new drawing. `cause` is "knob", "choice" (from a menu), "frame" (the scrubber),
   * "preset", or "fit". Returns whether the panel now shows something else altogether.
   */
  update(panel, cause, pinned) {
    const before = this.panel;
    this.panel = panel;
    const changed = !before || !same(limitsOf(before), limitsOf(panel));
    const isMap = panel.backdrops.length > 0;
    const replaced = !before || !same(subjectOf(before), subjectOf(panel)) || (isMap && changed && cause === "choice");
    if (replaced || cause === "fit") this.fit();
    else if (cause === "preset") this.showPreset();
    else if (changed && !this.byReader && !this.holds(cause, pinned)) this.fit();
    return replaced;
  }

  holds(cause, pinned) {
    const { steady, moving } = this.panel;
    if (!steady || cause === "frame") return false;
    // A close-up of one iteration may be of quite another place once a knob has turned.
    if (moving) return Math.min(this.share(this.limits, this.natural), this.share(this.natural, this.limits)) > 0.25;
    return cause === "knob" || pinned;
  }

  /** A preset must show its effect, so the frame that it starts from may grow. */
  showPreset() {
    const { steady, moving, equal } = this.panel;
    if (!steady || moving || equal) return this.fit();
    this.limits = this.home.map((held, i) => union(held, this.natural[i]));
    this.byReader = false;
  }

  fit() {
    this.limits = this.home = this.natural;
    this.byReader = false;
  }

  get natural() {
    return limitsOf(this.panel);
  }

  /** The least share, over both axes, of the box `of` that lies within `by`. */
  share(of, by) {
    return Math.min(...[this.panel.x, this.panel.y].map(({ log }, i) => covered(of[i], by[i], log)));
  }

  get cutsOff() {
    return !this.byReader && this.share(this.natural, this.limits) < 0.94;
  }

  get fitted() {
    return same(this.limits, this.natural);
  }

  /** The panel as it is to be drawn. */
  get framed() {
    const { x, y } = this.panel;
    return { ...this.panel, x: { ...x, lim: this.limits[0] }, y: { ...y, lim: this.limits[1] } };
  }

  /** Go where the reader has zoomed or panned to, unless floating point could not show it. */
  show(limits) {
    const drawable = ([a, b], i) => {
      const size = Math.max(Math.abs(a), Math.abs(b));
      const log = [this.panel.x, this.panel.y][i].log;
      return size < 1e100 && Math.abs(b - a) > 1e-11 * size + 1e-100 && !(log && Math.min(a, b) < 1e-290);
    };
    if (limits.every(drawable)) [this.limits, this.byReader] = [limits, true];
  }

  /** Centre a map on one iterate of a path, close enough to see the steps on either side. */
  follow({ x, y }, frame) {
    const k = Math.min(frame, x.length - 1);
    const halves = this.natural.map(([a, b]) => (b - a) / 2);
    const reach = (j) => Math.max(Math.abs((x[j] - x[k]) / halves[0]), Math.abs((y[j] - y[k]) / halves[1])) || 0;
    const wanted = 3 * Math.max(reach(k - 1), reach(k + 1)) || 1;
    const scale = 2 ** Math.max(-24, Math.min(Math.ceil(Math.log2(wanted)), 12));
    this.show([x[k], y[k]].map((middle, i) => [middle - scale * halves[i], middle + scale * halves[i]]));
  }
}

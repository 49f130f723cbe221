// A landscape tilted into a surface: painted on a canvas, with a projection for the marks on it.
import { clamp, formatNumber, unpack } from "./axes.js";
import { escape } from "./dom.js";

const RELIEF = 0.55; // the height of the surface, on a ground of side 1
const SURFACE_COLOURS = { light: [[190, 207, 224], [250, 252, 254]], dark: [[22, 27, 34], [74, 88, 106]] };

/** Heights from 0 to 1. Steep walls would flatten the valleys, so those get a log scale. */
function relief(backdrop) {
  const values = unpack(backdrop.heights);
  const sorted = values.filter(Number.isFinite).sort();
  const [low, high] = [sorted[0], sorted.at(-1)];
  const above = (share) => sorted[Math.floor(share * sorted.length)] - low;
  const log = above(0.1) > 0 && high - low > 60 * above(0.1);
  const rise = (v) => (log ? Math.log1p((v - low) / above(0.1)) : v - low);
  const z = values.map((v) => (Number.isFinite(v) ? rise(v) / (rise(high) || 1) : NaN));
  return { z, side: Math.round(Math.sqrt(z.length)), low, high, log };
}

export class Surface {
  constructor(backdrop, { turn, tilt }, width, height) {
    Object.assign(this, (backdrop.relief ??= relief(backdrop)), { bounds: backdrop.bounds, width, height });
    const [cos, sin, up, down] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    // One size for every turn, so that the surface does not swell and shrink as it goes round.
    const size = Math.min((width - 24) / 1.42, (height - 30) / (1.42 * down + RELIEF * up));
    this.depth = (u, v) => u * sin + v * cos;
    /** From the unit cube to pixels. */
    this.view = (u, v, z) => [
      width / 2 + size * ((u - 0.5) * cos - (v - 0.5) * sin),
      height / 2 - 6 - size * (this.depth(u - 0.5, v - 0.5) * down + (z - 0.5) * RELIEF * up),
    ];
  }

  unit(x, y) {
    return [x, y].map((value, i) => (value - this.bounds[i][0]) / (this.bounds[i][1] - this.bounds[i][0]));
  }

  onGround(u, v) {
    if (!(Math.min(u, v) >= -1e-9 && Math.max(u, v) <= 1 + 1e-9)) return [NaN, NaN];
    const { z, side } = this;
    const [i, j] = [u, v].map((t) => clamp(Math.floor(t * (side - 1)), 0, side - 2));
    const [s, t, k] = [u * (side - 1) - i, v * (side - 1) - j, j * side + i];
    const along = (row) => (1 - s) * z[row] + s * z[row + 1];
    return this.view(u, v, (1 - t) * along(k) + t * along(k + side));
  }

  /** What marks.js needs in place of a flat panel's layout. */
  get box() {
    const project = (x, y) => this.onGround(...this.unit(x, y));
    const drape = (xs, ys) => {
      const corners = Array.from(xs, (x, i) => this.unit(x, ys[i]));
      return corners.flatMap((end, i) => this.between(corners[Math.max(i - 1, 0)], end));
    };
    const { width: w, height: h } = this;
    return { left: 0, top: 0, right: w, bottom: h, w, h, height: h, project, drape };
  }

  between(start, end) {
    const pieces = clamp(Math.ceil(50 * Math.hypot(end[0] - start[0], end[1] - start[1])) || 1, 1, 400);
    const at = (t) => this.onGround(...start.map((value, i) => value + t * (end[i] - value)));
    return Array.from({ length: pieces }, (_, k) => at((k + 1) / pieces));
  }

  /** The grid point that is drawn nearest to a pixel, or null if none is near. */
  pick([px, py]) {
    let [best, least] = [null, 20];
    const last = this.side - 1;
    this.z.forEach((z, k) => {
      const unit = [(k % this.side) / last, Math.floor(k / this.side) / last];
      const [x, y] = this.view(...unit, z);
      const distance = Math.hypot(x - px, y - py);
      if (distance < least) [best, least] = [unit, distance];
    });
    return best && this.bounds.map(([a, b], i) => Number((a + best[i] * (b - a)).toPrecision(12)));
  }

  /** Cells from the back to the front, darker where lower, and lit from one side. */
  paint(canvas, theme) {
    const { z, side } = this;
    const ratio = window.devicePixelRatio || 1;
    Object.assign(canvas, { width: this.width * ratio, height: this.height * ratio });
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    const corner = (k) => this.view((k % side) / (side - 1), Math.floor(k / side) / (side - 1), z[k]);
    const depth = (k) => this.depth(k % side, Math.floor(k / side));
    const around = (k) => [k, k + 1, k + side + 1, k + side];
    const whole = (k) => k % side < side - 1 && around(k).every((each) => z[each] >= 0);
    const [lowest, highest] = SURFACE_COLOURS[theme];
    for (const k of [...z.keys()].filter(whole).sort((a, b) => depth(b) - depth(a))) {
      const light = 7 * Math.tanh(0.5 * side * (z[k + 1] - z[k]));
      const colour = `rgb(${lowest.map((low, i) => low + z[k] * (highest[i] - low) + light)})`;
      const [first, second, third, fourth] = around(k).map(corner);
      const cell = new Path2D(`M${first}L${second}L${third}L${fourth}Z`);
      Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 0.8 });
      pen.fill(cell);
      pen.stroke(cell);
      const [column, row] = [k % side, Math.floor(k / side)];
      const edges = [
        [row % 4 === 0, first, second], [row % 4 === 3, fourth, third],
        [column % 4 === 0, first, fourth], [column % 4 === 3, second, third],
      ];
      const mesh = edges.filter(([drawn]) => drawn).map(([, from, to]) => `M${from}L${to}`);
      Object.assign(pen, { strokeStyle: "#7c98b5", lineWidth: 0.5 });
      if (mesh.length) pen.stroke(new Path2D(mesh.join("")));
    }
  }

  /** The ground's outline, the names of its two nearer sides, and what the height means. */
  drawAxes(panel) {
    const outline = [[0, 0], [1, 0], [1, 1], [0, 1]].map((corner) => this.view(...corner, 0));
    const nearer = (a, b) => (this.depth(...a) < this.depth(...b) ? a : b);
    const name = (at, text) => {
      const [x, y] = this.view(...at, 0);
      return `<text x="${x}" y="${y + 6}">${escape(text)}</text>`;
    };
    const range = `${formatNumber(this.low, 3)} to ${formatNumber(this.high, 3)}`;
    return `<path class="optx-spine" d="M${outline.join("L")}Z"/>
      <g class="optx-labels" text-anchor="middle">
        ${name(nearer([0.5, -0.09], [0.5, 1.09]), panel.x.label)}
        ${name(nearer([-0.09, 0.5], [1.09, 0.5]), panel.y.label)}</g>
      <text class="optx-ticks" x="${this.width / 2}" y="${this.height - 3}" text-anchor="middle">
        height: ${escape(panel.heightLabel)} from ${range}${this.log ? ", on a log scale" : ""}</text>`;
  }
}

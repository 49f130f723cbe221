// The marks of shared/viz/marks.py as SVG text. still.py draws the same ones with matplotlib.
import { clamp } from "./axes.js";
import { escape } from "./dom.js";

const LANE = 0.028;
const FAR = 2e4; // Browsers misdraw shapes with coordinates much beyond this.
const near = (pixel) => clamp(pixel, -FAR, FAR).toFixed(2);
const within = (box, x, y, room) =>
  x >= box.left - room && x <= box.right + room && y >= box.top - room && y <= box.bottom + room;

/** The part of a segment near the box, or null. A diverging path reaches 1e300. */
function clip(box, a, b) {
  // Measured from the far end, the crossing would be lost to rounding.
  if (Math.hypot(...a) > Math.hypot(...b)) return clip(box, b, a)?.reverse();
  let [enter, leave] = [0, 1];
  const sides = [[box.left, box.right], [box.top, box.bottom]];
  sides.forEach(([low, high], i) => {
    const crossings = [(low - 20 - a[i]) / (b[i] - a[i]), (high + 20 - a[i]) / (b[i] - a[i])];
    enter = Math.max(enter, Math.min(...crossings));
    leave = Math.min(leave, Math.max(...crossings));
  });
  const at = (t) => a.map((start, i) => start + t * (b[i] - start));
  return enter <= leave ? [at(enter), at(leave)] : null;
}

/** A tilted landscape has a projection of its own. */
export const place = (box, x, y) => box.project?.(x, y) ?? [box.x(x), box.y(y)];

function pixels(mark, box, count = mark.x.length) {
  return Array.from(mark.x.subarray(0, count), (x, i) => place(box, x, mark.y[i]));
}

/** The line through some of a mark's points. On a tilted landscape it follows the ground. */
function route(mark, box, count = mark.x.length) {
  return polyline(box.drape?.(mark.x.subarray(0, count), mark.y) ?? pixels(mark, box, count), box);
}

const pair = ([x, y]) => `${near(x)},${near(y)}`;

function polyline(points, box) {
  let d = "";
  points.forEach((b, i) => {
    const a = points[i - 1];
    const joined = a && Number.isFinite(a[0] + a[1]);
    if (within(box, ...b, 20) && (!joined || within(box, ...a, 20))) {
      d += (joined ? "L" : "M") + pair(b);
    } else if (joined && Number.isFinite(b[0] + b[1])) {
      const part = clip(box, a, b);
      if (part) d += `M${pair(part[0])}L${pair(part[1])}`;
    }
  });
  return d;
}

// Matplotlib's markers: how far round the first corner is, in turns, and each corner's radius.
const repeat = (count, ...radii) => Array(count).fill(radii).flat();
const OUTLINES = {
  "*": [0, ...repeat(5, 1.1, 0.45)],
  s: [1 / 8, ...repeat(4, 1.3)],
  D: [0, ...repeat(4, 1.3)],
  "^": [0, ...repeat(3, 1.4)],
  ">": [1 / 4, ...repeat(3, 1.4)],
  v: [1 / 2, ...repeat(3, 1.4)],
  "<": [3 / 4, ...repeat(3, 1.4)],
  P: [-1 / 24, ...repeat(4, 1.35, 1.35, 0.5)],
  X: [1 / 12, ...repeat(4, 1.35, 1.35, 0.5)],
};

function symbol(marker, [x, y], size) {
  const r = size / 2;
  const k = 0.85 * r;
  if (marker === "x") return `M${x - k},${y - k}l${2 * k},${2 * k}m0,${-2 * k}l${-2 * k},${2 * k}`;
  if (marker === "o") return `M${x - r},${y}a${r},${r} 0 1 0 ${size},0a${r},${r} 0 1 0 ${-size},0Z`;
  const [turn, ...reaches] = OUTLINES[marker];
  const corners = reaches.map((reach, i) => {
    const angle = 2 * Math.PI * (turn + i / reaches.length);
    return [x + reach * r * Math.sin(angle), y - reach * r * Math.cos(angle)];
  });
  return `M${corners.map(pair).join("L")}Z`;
}

function symbols(mark, points) {
  const d = points.map((point) => symbol(mark.marker, point, mark.size)).join("");
  const open = mark.hollow || mark.marker === "x";
  const paint = open ? 'stroke-width="1.8"' : 'stroke="none" fill="currentColor"';
  return `<path d="${d}" stroke-dasharray="none" ${paint}/>`;
}

const badges = (mark, points, size) => symbols({ marker: mark.shape ?? "o", size }, points);

/** Some of the points in view, no two of them closer than `gap`. */
function spread(points, box, gap) {
  const kept = [];
  for (const point of points) {
    const close = (other) => (point[0] - other[0]) ** 2 + (point[1] - other[1]) ** 2 < gap ** 2;
    if (within(box, ...point, 4) && !kept.slice(-8).some(close)) kept.push(point);
  }
  return kept;
}

const rectangle = (x0, x1, y0, y1) => `M${near(x0)},${near(y0)}H${near(x1)}V${near(y1)}H${near(x0)}Z`;
const filled = (mark) => `fill="currentColor" fill-opacity="${mark.fill}"`;

const PAINTERS = {
  line(mark, box, frame) {
    const count = mark.reveal ? frame + 1 : mark.x.length;
    const points = pixels(mark, box, count);
    // What is still to come is thin and not faint, so that it keeps its contrast.
    let svg = mark.ghost && count < mark.x.length ? `<path stroke-width="0.7" d="${route(mark, box)}"/>` : "";
    svg += `<path class="optx-line" d="${route(mark, box, count)}"/>`;
    if (mark.dots) {
      svg += badges(mark, spread(points, box, 6), mark.shape ? 4.8 : 4);
    } else if (mark.shape && (mark.reveal || mark.label)) {
      svg += badges(mark, spread(mark.ghost ? pixels(mark, box) : points, box, 45), 5.5);
    }
    const head = points.at(-1);
    if (mark.reveal && head && within(box, ...head, 6)) {
      svg += `<path class="optx-head" d="${symbol(mark.shape ?? "o", head, 10)}"/>`;
    }
    return svg;
  },
  points: (mark, box) => symbols(mark, pixels(mark, box).filter((p) => within(box, ...p, 20))),
  polygon(mark, box) {
    const corners = pixels(mark, box).filter(([x, y]) => !Number.isNaN(x + y));
    if (box.drape) {
      const closed = (values) => Float64Array.of(...values, values[0]);
      return `<path d="${route({ x: closed(mark.x), y: closed(mark.y) }, box)}"/>`;
    }
    return corners.length ? `<path ${filled(mark)} d="M${corners.map(pair).join("L")}Z"/>` : "";
  },
  rects(mark, box) {
    const corners = pixels(mark, box);
    let [d, texts] = ["", ""];
    for (let i = 0; i < corners.length; i += 2) {
      const [[x0, y0], [x1, y1]] = corners.slice(i, i + 2);
      if (Number.isNaN(x0 + x1 + y0 + y1)) continue;
      d += rectangle(x0, x1, y0, y1);
      const text = mark.text[i / 2];
      if (text && 5.5 * text.length <= Math.abs(x1 - x0)) {
        texts += `<text x="${(x0 + x1) / 2}" y="${(y0 + y1) / 2}">${escape(text)}</text>`;
      }
    }
    return `<path class="${mark.pinned ? "" : "optx-rects"}" ${filled(mark)} d="${d}"/>
      <g class="optx-inside ${mark.fill > 0.5 ? "optx-on-solid" : ""}">${texts}</g>`;
  },
  arrow(mark, box) {
    const [tail, tip] = pixels(mark, box);
    const length = Math.hypot(tip[0] - tail[0], tip[1] - tail[1]);
    if (!(length > 0.5 && length < Infinity)) return "";
    const head = Math.min(6 + 2 * mark.width, 0.7 * length);
    const [u, v] = tip.map((end, i) => ((end - tail[i]) / length) * head);
    const neck = [tip[0] - u, tip[1] - v];
    const barbs = [0.4, -0.4].map((side) => [neck[0] + side * v, neck[1] - side * u]);
    return `<path d="${polyline([tail, neck], box)}"/>
      <path stroke="none" fill="currentColor" d="M${[tip, ...barbs].map(pair).join("L")}Z"/>`;
  },
  text(mark, box) {
    const [[x, y]] = pixels(mark, box);
    if (!within(box, x, y, 1)) return "";
    const anchor = { left: "start", right: "end" }[mark.align] ?? "middle";
    const lines = mark.text.split("\n");
    const write = (line, i) => {
      const drop = (i - (lines.length - 1) / 2) * 1.2 * mark.size - mark.offset[1];
      return `<text class="optx-text" x="${x + mark.offset[0]}" y="${y + drop}"
        font-size="${mark.size}" text-anchor="${anchor}">${escape(line)}</text>`;
    };
    return lines.map(write).join("");
  },
  rule(mark, box) {
    const [x, y] = [box.x(mark.x[0]), box.y(mark.y[0])];
    const ends = mark.x.length ? [[x, box.top], [x, box.bottom]] : [[box.left, y], [box.right, y]];
    return `<path d="${polyline(ends, box)}"/>`;
  },
  span(mark, box) {
    const [low, high] = mark.lane === null ? [0, 1] : [mark.lane + 0.3, mark.lane + 1].map((v) => v * LANE);
    const [x0, x1] = [box.x(mark.x[0]), box.x(mark.x[1])];
    const d = rectangle(x0, x1, box.bottom - low * box.h, box.bottom - high * box.h);
    return Number.isNaN(x0 + x1) ? "" : `<path stroke="none" ${filled(mark)} d="${d}"/>`;
  },
  handle: () => "", // panel.js keeps these as lasting elements, so that they hold the focus.
};

export const paint = (mark) => `--light:${mark.color};--dark:${mark.dark}`;

function group(mark, inside) {
  return `<g class="optx-mark" data-kind="${mark.kind}" data-label="${escape(mark.label ?? "")}"
    style="${paint(mark)}" stroke-width="${mark.width}" opacity="${mark.opacity}"
    stroke-dasharray="${mark.pinned ? "0.1 4" : mark.dash ? "5 5" : "none"}">${inside}</g>`;
}

export const visible = ({ frames }, frame) => !frames || (frames[0] <= frame && frame < frames[1]);
export const drawMark = (mark, box, frame) => group(mark, PAINTERS[mark.kind](mark, box, frame));

export function drawKey(mark) {
  const solid = { ...mark, opacity: Math.max(mark.opacity, 0.8), width: Math.max(mark.width, 1.4) };
  let key = '<path d="M1,7H19"/>';
  if (mark.kind === "line" && mark.shape) key += badges(mark, [[10, 7]], 6.5);
  if (mark.fill) {
    const shade = filled({ fill: Math.max(mark.fill, 0.3) });
    key = `<path stroke="none" ${shade} d="${rectangle(2, 18, 3, 11)}"/>`;
  } else if (mark.kind === "points" || mark.kind === "handle") {
    const size = Math.min(mark.size ?? 10, 11);
    key = symbols({ marker: "o", hollow: true, ...mark, size }, [[10, 7]]);
  }
  return `<svg width="20" height="14" aria-hidden="true">${group(solid, key)}</svg>`;
}

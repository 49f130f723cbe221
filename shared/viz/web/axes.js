// Scales, ticks and the frame around a panel. Everything here returns plain values or SVG text.
import { escape } from "./dom.js";

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function unpack(text, Type = Float64Array) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Type(bytes.buffer);
}

/** As format_value does in Python. */
export function formatNumber(value, digits = 4) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "nan" : value > 0 ? "inf" : "−inf";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  let text = String(rounded);
  if (Number.isInteger(value) && size < 1e6) text = String(value);
  else if (size < 1e-4 || size >= 10 ** digits) text = rounded.toExponential();
  return text.replace("e+", "e").replaceAll("-", "−");
}

/** A map from data to the pixels from..to, with its inverse. */
function scale({ lim, log }, from, to) {
  const warp = log ? (v) => Math.log10(Math.max(v, 1e-300)) : (v) => v;
  const [low, high] = lim.map(warp);
  const map = (v) => from + ((warp(v) - low) / (high - low)) * (to - from);
  const along = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  map.exactly = (pixel) => (log ? 10 ** along(pixel) : along(pixel));
  /** Rounded to the digits that a pixel can tell. */
  map.invert = (pixel) => {
    const v = along(pixel);
    if (log) return Number((10 ** v).toPrecision(4));
    const places = Math.ceil(-Math.log10(Math.abs((high - low) / (to - from))));
    return Number(v.toFixed(clamp(places, 0, 100)));
  };
  return map;
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.999);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

const raised = (n) => [...String(n)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("");

function ticks({ lim, log, ticks: given }, count) {
  const [low, high] = [Math.min(...lim), Math.max(...lim)];
  if (given) return given.filter(([at]) => low <= at && at <= high);
  if (log && high / low >= 100) {
    const [a, b] = [Math.log10(low), Math.log10(high)];
    const step = Math.max(1, roundStep((b - a) / count));
    return multiples(a, b, step).map((n) => [10 ** n, `10${raised(n)}`]);
  }
  if (log && high / low >= 5) {
    const decades = multiples(Math.floor(Math.log10(low)), Math.log10(high), 1);
    const values = decades.flatMap((n) => [1, 2, 5].map((m) => m * 10 ** n));
    return values.filter((v) => low <= v && v <= high).map((v) => [v, formatNumber(v)]);
  }
  const step = roundStep((high - low) / count);
  const digits = clamp(Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1, 4, 15);
  return multiples(low, high, step).map((v) => [v, formatNumber(v, digits)]);
}

/** Ticks along x, fewer where their labels would run together. */
function spacedTicks(axis, box) {
  const all = ticks(axis, Math.max(2, box.w / 58));
  const room = ([a, first], [b, second]) =>
    Math.abs(box.x(b) - box.x(a)) > 3.1 * (first.length + second.length) + 3;
  for (let stride = 1; stride < all.length; stride++) {
    const kept = all.filter((_, i) => i % stride === 0);
    if (kept.every((tick, i) => i === 0 || room(kept[i - 1], tick))) return kept;
  }
  return all.slice(0, 1);
}

/** Where the plotting area of a panel lies in a picture of this size, and its two scales. */
export function layout(panel, width, height) {
  const yTicks = panel.axes ? ticks(panel.y, height / 48) : [];
  // A log or unlimited axis relabels itself as sliders move: leave room so that it stays put.
  const longest = Math.max(panel.backdrops.length ? 2 : 5, ...yTicks.map(([, t]) => t.length));
  let left = panel.axes ? 10 + 6.4 * longest + (panel.y.label ? 18 : 0) : 4;
  let w = Math.max(40, width - left - 12);
  const [top, below] = [8, panel.axes ? (panel.x.label ? 40 : 22) : 4];
  let h = height - top - below;
  if (panel.equal) {
    const shape = Math.abs((panel.x.lim[1] - panel.x.lim[0]) / (panel.y.lim[1] - panel.y.lim[0]));
    const fitted = Math.min(w, h * shape);
    left += (w - fitted) / 2;
    [w, h] = [fitted, fitted / shape];
  }
  const [right, bottom] = [left + w, top + h];
  const [x, y] = [scale(panel.x, left, right), scale(panel.y, bottom, top)];
  const area = { left, right, top, bottom, w, h, height: bottom + below };
  return { ...area, x, y, yTicks, yLabel: left - 16 - 6.4 * longest };
}

export function drawAxes(panel, box) {
  if (!panel.axes) return "";
  const { left, right, top, bottom, x, y } = box;
  const grid = panel.backdrops.length === 0;
  let lines = "";
  let texts = "";
  for (const [at, text] of spacedTicks(panel.x, box)) {
    lines += `M${x(at)},${bottom + 4}V${grid ? top : bottom}`;
    texts += `<text x="${x(at)}" y="${bottom + 16}" text-anchor="middle">${escape(text)}</text>`;
  }
  for (const [at, text] of box.yTicks) {
    lines += `M${left - 4},${y(at)}H${grid ? right : left}`;
    texts += `<text x="${left - 7}" y="${y(at) + 4}" text-anchor="end">${escape(text)}</text>`;
  }
  const upright = `translate(${box.yLabel},${(top + bottom) / 2}) rotate(-90)`;
  return `<path class="${grid ? "optx-grid" : "optx-spine"}" d="${lines}"/>
    <path class="optx-spine" d="M${left},${top}V${bottom}H${right}${grid ? "" : `V${top}Z`}"/>
    <g class="optx-ticks">${texts}</g>
    <g class="optx-labels" text-anchor="middle">
      <text x="${(left + right) / 2}" y="${bottom + 34}">${escape(panel.x.label)}</text>
      <text transform="${upright}">${escape(panel.y.label)}</text>
    </g>`;
}

/** Contours or a map of regions, placed by its bounds. */
export function drawBackdrop(backdrop, box) {
  const [[x0, x1], [y0, y1]] = backdrop.bounds;
  const side = backdrop.units ?? 1;
  const [sx, sy] = [(box.x(x1) - box.x(x0)) / side, (box.y(y1) - box.y(y0)) / side];
  backdrop.svg ??= backdrop.levels ? contours(backdrop) : regions(backdrop);
  return `<g transform="matrix(${sx} 0 0 ${sy} ${box.x(x0)} ${box.y(y0)})">${backdrop.svg}</g>`;
}

function contours({ levels, shade, units }) {
  const outline = (rings) => rings.map((ring) => `M${unpack(ring, Int16Array).join(" ")}Z`);
  const paths = levels.map((rings) => `<path d="${outline(rings).join("")}"/>`);
  // In the dark the ground is lightened and each level blackens it, so that darker is still lower.
  const darkShade = 1 - 0.25 ** (1 / Math.max(levels.length, 6));
  return `<g class="optx-terrain" style="--light:${shade};--dark:${darkShade}">
    <rect width="${units}" height="${units}"/>${paths.join("")}</g>`;
}

function regions({ cells, shape: [height, width], colors, opacity }) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  const rgba = colors.map((hex) => [...hex.match(/\w\w/g).map((h) => parseInt(h, 16)), 255]);
  unpack(cells, Int8Array).forEach((cell, i) => cell >= 0 && image.data.set(rgba[cell], 4 * i));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return `<image class="optx-regions" width="1" height="1" preserveAspectRatio="none"
    opacity="${opacity}" href="${canvas.toDataURL()}"/>`;
}

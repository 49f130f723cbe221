// One panel in the page: its picture, its legend, and the handles that can be dragged on it.
import { clamp, drawAxes, drawBackdrop, formatNumber, layout } from "./axes.js";
import { assign, element, escape, fill, same } from "./dom.js";
import { Framing } from "./framing.js";
import { listen } from "./gestures.js";
import { drawKey, drawMark, paint, place, visible } from "./marks.js";
import { Surface } from "./surface.js";

const PINNABLE = ["line", "points", "polygon", "rects", "arrow"];
const GHOST = {
  pinned: true, width: 2, hollow: true, fill: 0, text: [], label: null, shape: null, reveal: false, dots: false,
};
const ON_A_SURFACE = ["line", "points", "polygon", "arrow", "handle"];

export class PanelView {
  /** `owner` hears of moved(name, point), probe(view, point), reframed(view) and schedule(). */
  constructor(owner) {
    this.owner = owner;
    this.framing = new Framing();
    this.handles = new Map();
    this.pinned = [];
    this.camera = null; // { turn, tilt } while the landscape is tilted
    this.node = element(`<figure class="optx-panel">
      <figcaption></figcaption>
      <div class="optx-plot" role="group" tabindex="0">
        <svg class="optx-back" aria-hidden="true"><svg></svg><g></g></svg>
        <canvas aria-hidden="true" hidden></canvas>
        <svg class="optx-front" aria-hidden="true"><svg></svg></svg>
        <span class="optx-cursor" aria-hidden="true"></span>
      </div>
      <div class="optx-legend"></div></figure>`);
    [this.title, this.plot, this.legend] = this.node.children;
    [this.back, this.canvas, this.front, this.cursor] = this.plot.children;
    listen(this.plot, this);
  }

  inside([x, y]) {
    const { left, right, top, bottom } = this.box;
    return [clamp(x, left, right), clamp(y, top, bottom)];
  }

  /** The point under a pixel, or null if there is none. */
  pointAt(pixel) {
    if (this.surface) return this.surface.pick(pixel);
    return same(this.inside(pixel), pixel) ? [this.box.x.invert(pixel[0]), this.box.y.invert(pixel[1])] : null;
  }

  drag(name, pixel) {
    this.dragging = true;
    const point = this.pointAt(this.inside(pixel));
    if (point) this.owner.moved(name, point);
  }

  drop() {
    this.dragging = false;
    this.owner.schedule();
  }

  /** A click anywhere brings a lone handle there. */
  click(pixel) {
    if (this.handles.size === 1 && this.pointAt(pixel)) this.drag([...this.handles.keys()][0], pixel);
    this.hover(pixel);
  }

  nudge(name, by) {
    const { x, y, left, right, top, bottom } = this.flat;
    const node = this.handles.get(name);
    const [px, py] = [x(node.point[0]) + by[0], y(node.point[1]) + by[1]];
    node.point = [x.invert(clamp(px, left, right)), y.invert(clamp(py, top, bottom))];
    this.owner.moved(name, node.point);
  }

  hover(pixel) {
    this.hovered = pixel && this.panel.axes ? this.pointAt(pixel) : null;
    if (this.hovered && this.panel.heightLabel) this.owner.probe(this, this.hovered);
    else this.readOut(this.hovered);
  }

  readOut(point, height) {
    // Enough digits to tell one pixel from the next, however far the reader has zoomed in.
    const digits = (value, [a, b]) => clamp(Math.ceil(Math.log10(Math.abs(value / (b - a)))) + 3, 4, 15) || 4;
    const where = point?.map((value, i) => formatNumber(value, digits(value, this.framing.limits[i]))).join(", ");
    const text = height === undefined ? where : `${this.panel.heightLabel}(${where}) = ${formatNumber(height)}`;
    this.cursor.textContent = this.hovered ? text : "";
  }

  pan([dx, dy]) {
    if (this.surface) {
      const { turn, tilt } = this.camera;
      this.camera = { turn: turn + dx / 100, tilt: clamp(tilt + dy / 150, 0.1, Math.PI / 2) };
      this.owner.schedule();
    } else {
      this.reframe((pixel, i) => pixel - [dx, dy][i]);
    }
  }

  zoom(factor, about) {
    const { left, right, top, bottom } = this.flat;
    const fixed = (!this.surface && about) || [(left + right) / 2, (top + bottom) / 2];
    this.reframe((pixel, i) => fixed[i] + (pixel - fixed[i]) / factor);
  }

  /** Show what lies where `shift` sends the edges of the picture. */
  reframe(shift) {
    const { x, y, left, right, top, bottom } = this.flat;
    const ends = (scale, edges, i) => edges.map((edge) => scale.exactly(shift(edge, i)));
    this.framing.show([ends(x, [left, right], 0), ends(y, [bottom, top], 1)]);
    this.flat = layout(this.framing.framed, ...this.size);
    this.owner.reframed(this);
  }

  /** Keep what is drawn now as a dotted ghost, or let it go. */
  pin(on) {
    const kept = on && !this.framing.panel.moving ? this.shown : [];
    this.pinned = kept.filter((mark) => PINNABLE.includes(mark.kind)).map((mark) => ({ ...mark, ...GHOST }));
  }

  drawHandles(marks, { placed, live, labelOf }) {
    for (const [name, node] of this.handles) {
      if (marks.some((mark) => mark.name === name)) continue;
      node.remove();
      this.handles.delete(name);
    }
    for (const mark of marks) {
      if (!this.handles.has(mark.name)) {
        const node = element('<div class="optx-handle optx-mark" tabindex="0" role="application"></div>');
        node.dataset.name = mark.name;
        node.title = "Drag, or use the arrow keys (Shift for longer steps)";
        this.handles.set(mark.name, this.plot.appendChild(node));
      }
      const node = this.handles.get(mark.name);
      const [x, y] = (node.point = placed(mark.name) ?? [mark.x[0], mark.y[0]]);
      const pixel = place(this.box, x, y);
      const [left, top] = this.inside(pixel);
      // At the edge it would pass for a point there; but it must stay within reach of a new frame.
      const lost = !(Math.hypot(left - pixel[0], top - pixel[1]) < 4) && this.framing.byReader;
      node.style.cssText = `left:${left}px;top:${top}px;${paint(mark)}`;
      const where = `${formatNumber(x)}, ${formatNumber(y)}`;
      const name = mark.label ?? labelOf(mark.name);
      assign(node, { ariaLabel: `${name} at ${where}. The arrow keys move it.`, inert: !live });
      node.hidden = Number.isNaN(left + top) || (lost && document.activeElement !== node);
    }
  }

  drawGround(panel, backdrops, theme) {
    const { box, surface } = this;
    const [terrain, axes] = this.back.children;
    const area = [box.left, box.top, box.w, box.h];
    const placing = JSON.stringify([area, panel.x.lim, panel.y.lim, panel.backdrops, this.camera, theme]);
    if (placing !== this.placing) {
      this.placing = placing;
      for (const clipped of [terrain, this.front.firstElementChild]) {
        ["x", "y", "width", "height"].forEach((name, i) => clipped.setAttribute(name, area[i]));
        clipped.setAttribute("viewBox", area.join(" "));
      }
      fill(terrain, surface ? "" : panel.backdrops.map((key) => drawBackdrop(backdrops[key], box)).join(""));
      this.canvas.hidden = !surface;
      surface?.paint(this.canvas, theme);
      this.plot.style.height = `${box.height}px`;
      this.cursor.style.cssText = `right:${this.size[0] - box.right + 3}px;top:${box.top + 3}px`;
    }
    fill(axes, surface ? surface.drawAxes(panel) : drawAxes(panel, box));
  }

  drawLegend(marks, scene) {
    // Entries outlast their frame: a legend that shrank would move the scrubber during a scrub.
    if (scene !== this.scene) [this.scene, this.keys] = [scene, new Map()];
    for (const mark of marks) if (mark.label) this.keys.set(mark.label, mark);
    fill(this.legend, [...this.keys].map(([text, mark]) => `<span>${drawKey(mark)}${escape(text)}</span>`).join(""));
  }

  draw(marks, context) {
    const { scene, frame, size, backdrops, theme } = context;
    let panel = this.framing.framed;
    // Axes that refitted themselves during a drag would pull the handle from under the pointer.
    if (this.dragging) panel = { ...panel, x: this.panel.x, y: this.panel.y };
    [this.panel, this.size] = [panel, size];
    const ground = this.camera && panel.backdrops.map((key) => backdrops[key]).find((each) => each.heights);
    this.flat = layout(panel, ...size);
    this.surface = ground ? new Surface(ground, this.camera, size[0], this.flat.height) : null;
    const box = (this.box = this.surface?.box ?? this.flat);
    fill(this.title, escape(panel.title));
    const keys = `The arrow keys ${this.surface ? "turn" : "pan"} it; plus and minus zoom.`;
    assign(this.plot, { ariaLabel: `${panel.title || "Picture"}. ${keys}` });
    this.plot.classList.toggle("optx-roaming", Boolean(this.surface || this.framing.byReader));
    this.drawGround(panel, backdrops, theme);

    this.shown = marks.filter((mark) => visible(mark, frame));
    const drawable = (mark) => !this.surface || ON_A_SURFACE.includes(mark.kind);
    const drawn = [...this.pinned, ...this.shown].filter(drawable);
    fill(this.front.firstElementChild, drawn.map((mark) => drawMark(mark, box, frame)).join(""));
    this.drawHandles(this.shown.filter((mark) => mark.kind === "handle"), context);
    this.drawLegend(marks, scene);
  }
}

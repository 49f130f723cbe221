// The words under the picture: numbers to read, and what Python or the page has to say.
import { formatNumber, unpack } from "./axes.js";
import { assign, element, escape, fill } from "./dom.js";
import { drawKey } from "./marks.js";

function reading(cell, frame) {
  if (cell.texts) return cell.texts[Math.min(frame, cell.texts.length - 1)];
  cell.values ??= unpack(cell.numbers);
  const start = Math.min(frame * cell.size, cell.values.length - cell.size);
  const texts = Array.from(cell.values.subarray(start, start + cell.size), (v) => formatNumber(v));
  return cell.size > 1 ? `(${texts.join(", ")})` : texts[0];
}

function drawReadout({ rows, marks }, frame) {
  const line = ({ name, cells }) => {
    const mark = marks.flat().find((mark) => mark.label === name);
    const head = name ? `<strong>${mark ? drawKey(mark) : ""}${escape(name)}</strong>` : "";
    const cell = (c) => `<span>${escape(c.label)} <b>${escape(reading(c, frame))}</b></span>`;
    return `<div>${head}${cells.map(cell).join("")}</div>`;
  };
  return rows.map(line).join("");
}

export class Captions {
  constructor() {
    this.node = element(`<div>
      <div class="optx-error" role="alert" hidden></div>
      <div class="optx-warning" role="status"></div>
      <div class="optx-readout"></div>
      <div class="optx-note"></div>
      <div class="optx-aside"></div>
      <div class="optx-status" role="status"></div>
      <div class="optx-waiting" hidden>Waiting for Python. If its kernel was restarted, run this cell again.</div></div>`);
    [this.error, this.warning, this.readout, this.note, this.aside, this.status, this.waiting] = this.node.children;
  }

  /** Say so when Python is slow to answer. A CSS delay would have the browser paint all the while. */
  wait(busy) {
    if (busy) this.patience ??= setTimeout(() => (this.waiting.hidden = false), 3000);
    else this.patience = clearTimeout(this.patience);
    if (!busy) assign(this.waiting, { hidden: true });
  }

  show({ scene, frame, error, pinned, cutOff }) {
    assign(this.error, { hidden: !error });
    fill(this.error, escape(error ?? ""));
    fill(this.warning, escape(scene?.warning ?? ""));
    fill(this.readout, scene ? drawReadout(scene, frame) : "");
    fill(this.note, escape(scene?.note ?? ""));
    const asides = [
      pinned && `Dotted: ${pinned}.`,
      cutOff && "Part of the picture lies beyond the axes. “Fit axes” shows it.",
    ];
    fill(this.aside, escape(asides.filter(Boolean).join(" ")));
  }
}

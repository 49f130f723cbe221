// The controls of shared/viz/controls.py. Each kind gives its markup, and how to show and read it.
import { clamp, formatNumber } from "./axes.js";
import { assign, element, escape, same } from "./dom.js";

const readNumber = (text) => (text.trim() ? Number(text.replaceAll("−", "-").replace(",", ".")) : NaN);
const numberBox = (name) => `<input class="optx-number" type="text" spellcheck="false" aria-label="${escape(name)}">`;

/** Show a value, unless the reader is in the middle of typing another. */
function showTyped(input, text) {
  if (input.shown !== text) input.value = input.shown = text;
}

/** Call back with each number typed; whatever else is typed goes back to what was there. */
function onNumber(input, take) {
  input.onchange = () => {
    const number = readNumber(input.value);
    input.value = input.shown;
    if (Number.isFinite(number)) take(number);
  };
}

const KINDS = {
  slider({ label, low, high, step, stops, whole }, set) {
    // A log slider moves over a list of stops, and tells a screen reader its value, not its place.
    const range = stops ? `min="0" max="${stops.length - 1}"` : `min="${low}" max="${high}" step="${step}"`;
    const node = element(`<div><label><span>${escape(label)}</span><input type="range" ${range}></label>
      ${numberBox(`${label}, as a number`)}</div>`);
    const [slider, box] = node.querySelectorAll("input");
    slider.oninput = () => set(stops ? stops[slider.valueAsNumber] : slider.valueAsNumber);
    onNumber(box, (number) => set(clamp(whole ? Math.round(number) : number, low, high)));
    const nearest = (value) => {
      const gaps = stops.map((stop) => Math.abs(Math.log(stop / value)));
      return gaps.indexOf(Math.min(...gaps));
    };
    const show = (value) => {
      assign(slider, { valueAsNumber: stops ? nearest(value) : value, ariaValueText: formatNumber(value) });
      showTyped(box, formatNumber(value));
    };
    return { node, show };
  },

  choice({ label, options }, set) {
    const list = options.map((text) => `<option>${escape(text)}</option>`).join("");
    const node = element(`<div><label><span>${escape(label)}</span>
      <select aria-label="${escape(label)}">${list}</select></label></div>`);
    const menu = node.querySelector("select");
    menu.onchange = () => set(menu.selectedIndex);
    return { node, show: (index) => assign(menu, { selectedIndex: index }) };
  },

  toggle({ label }, set) {
    const node = element(`<div><label><input type="checkbox"><span>${escape(label)}</span></label></div>`);
    const box = node.querySelector("input");
    box.onchange = () => set(box.checked);
    return { node, show: (checked) => assign(box, { checked }) };
  },

  handle({ label }, set, first) {
    const names = Array.isArray(first) ? [`${label}, across`, `${label}, up`] : [label];
    const node = element(`<div><span>${escape(label)}</span>${names.map(numberBox).join("")}</div>`);
    const boxes = [...node.querySelectorAll("input")];
    let point = first;
    boxes.forEach((box, i) => onNumber(box, (number) => set(boxes.length > 1 ? point.with(i, number) : number)));
    const show = (value) => {
      point = value;
      [value].flat().forEach((number, i) => showTyped(boxes[i], formatNumber(number)));
    };
    return { node, show };
  },

  text({ label, help }, set) {
    const id = `optx-help-${Math.random().toString(36).slice(2)}`;
    const node = element(`<div><label><span>${escape(label)}</span><input type="text" spellcheck="false"
      autocapitalize="off" autocomplete="off" aria-describedby="${id}"></label><p id="${id}" role="status"></p></div>`);
    const [input, advice] = node.querySelectorAll("input, p");
    const send = () => {
      clearTimeout(input.pause);
      set((input.shown = input.value));
    };
    input.onchange = send;
    input.oninput = () => {
      clearTimeout(input.pause);
      input.pause = setTimeout(send, 600);
    };
    const show = (text, mistake) => {
      showTyped(input, text);
      assign(input, { ariaInvalid: String(Boolean(mistake)) });
      assign(advice, { textContent: mistake ?? help });
    };
    return { node, show };
  },
};

export class Knobs {
  constructor({ controls, settings }, set) {
    this.expanded = false;
    this.node = element('<fieldset class="optx-controls" aria-label="Controls"></fieldset>');
    this.knobs = controls.map((control) => {
      const knob = KINDS[control.kind](control, (value) => set(control.name, value), settings[control.name]);
      knob.node.className = `optx-knob optx-${control.kind}-knob`;
      return { ...control, ...knob };
    });
    // Those that open later come last, so that the others stay where they are.
    const first = (knob) => knob.open || knob.kind === "text";
    this.node.append(...[true, false].flatMap((is) => this.knobs.filter((k) => first(k) === is)).map((k) => k.node));
  }

  named(name) {
    return this.knobs.find((knob) => knob.name === name);
  }

  active(settings) {
    const holds = ([other, allowed]) => allowed.some((value) => same(value, settings[other]));
    return this.knobs.filter(({ when }) => Object.entries(when).every(holds));
  }

  /** Some settings in words, such as "c₁ = 0.1, search = Armijo". */
  inWords(settings, wanted) {
    const text = ({ kind, options }, value) => {
      if (kind === "slider") return formatNumber(value);
      if (kind === "handle") return `(${[value].flat().map((v) => formatNumber(v)).join(", ")})`;
      return kind === "toggle" ? (value ? "on" : "off") : (options?.[value] ?? value);
    };
    const words = (knob) => `${knob.label.replace(/ =$/, "")} = ${text(knob, settings[knob.name])}`;
    return this.active(settings).filter(wanted).map(words).join(", ");
  }

  /** Returns whether any control is behind "More". One that has left its first setting is not. */
  show(settings, opening, mistake, live) {
    const active = this.active(settings);
    let more = false;
    for (const knob of this.knobs) {
      const { name, kind } = knob;
      const moved = kind !== "handle" && !same(settings[name], opening[name]);
      knob.seen = (knob.seen || moved) && !same(settings, opening);
      const open = knob.open || knob.seen || kind === "text";
      more ||= !open && active.includes(knob);
      assign(knob.node, { hidden: !active.includes(knob) || !(open || this.expanded) });
      knob.show(settings[name], mistake?.name === name ? mistake.text : undefined);
    }
    assign(this.node, { disabled: !live });
    return more;
  }
}

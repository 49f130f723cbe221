// The experiments that the text asks for, a button each, and what to notice in the one that is on.
import { assign, button, element, same } from "./dom.js";

export class Presets {
  constructor(opening, apply) {
    const { presets, controls, settings, frame } = opening;
    this.node = element(`<div class="optx-presets" role="group" aria-label="Experiments">
      <div class="optx-buttons"></div><div class="optx-notices" aria-live="polite"></div></div>`);
    const [buttons, notices] = this.node.children;
    const press = (preset) => () => apply((this.pressed = preset));
    // All the notices lie on top of one another, so that the picture does not jump between them.
    const notice = (text) => notices.appendChild(Object.assign(document.createElement("p"), { textContent: text }));
    this.entries = presets.map((preset) => ({
      preset,
      button: buttons.appendChild(button(preset.label, press(preset))),
      notice: notice(preset.notice),
    }));
    const first = { settings, frame, fit: true, reset: true };
    this.reset = button("Reset", press(first), { help: "Go back to the first picture" });
    const draggable = controls.some(({ kind }) => kind === "handle");
    this.invitation = notice(`Press a button to try an experiment${draggable ? ", or drag the ring" : ""}.`);
    if (presets.length) buttons.append(this.reset);
    else this.node.hidden = true;
  }

  show(settings, enabled) {
    const on = this.entries.find(({ preset }) => preset === this.pressed && same(preset.settings, settings));
    for (const entry of this.entries) {
      assign(entry.button, { ariaPressed: String(entry === on), disabled: !enabled });
      assign(entry.notice, { className: entry === on ? "optx-on" : "" });
    }
    assign(this.reset, { disabled: !enabled });
    assign(this.invitation, { className: on || !enabled ? "" : "optx-on" });
  }
}

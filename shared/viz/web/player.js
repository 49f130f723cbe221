// Play, single steps and the scrubber.
import { assign, button, element, escape, fill } from "./dom.js";

const ICONS = {
  play: "M4.5 2.5v11l9-5.5z",
  pause: "M4 3h3v10H4zM9 3h3v10H9z",
  back: "M3 3h2v10H3zM13 3v10L6 8z",
  forward: "M11 3h2v10h-2zM3 3v10l7-5z",
};

export class Player {
  /** seek(frame) is given null for the last frame, however many there may be. */
  constructor(seek) {
    this.report = seek;
    this.node = element(`<fieldset class="optx-player" aria-label="Player" hidden>
      <input type="range" min="0" step="1"><span></span></fieldset>`);
    [this.scrubber, this.counter] = this.node.children;
    this.toggle = button("Play", () => this.play(!this.timer), { icon: ICONS.play });
    this.toggle.className = "optx-play";
    const stepper = (name, by, icon) => button(name, () => this.goTo(this.frame + by), { icon });
    const [back, forward] = [stepper("One step back", -1, ICONS.back), stepper("One step forward", 1, ICONS.forward)];
    this.node.prepend(back, this.toggle, forward);
    this.scrubber.oninput = () => this.goTo(this.scrubber.valueAsNumber);
  }

  goTo(frame) {
    this.play(false);
    this.seek(frame);
  }

  seek(frame) {
    this.frame = Math.max(0, Math.min(frame, this.last));
    this.report(this.frame === this.last ? null : this.frame);
  }

  play(on) {
    clearTimeout(this.timer);
    this.timer = null;
    this.toggle.querySelector("path").setAttribute("d", on ? ICONS.pause : ICONS.play);
    this.toggle.ariaLabel = this.toggle.title = on ? "Pause" : "Play";
    const step = (frame) => {
      this.seek(frame);
      if (this.frame === this.last) return this.play(false);
      // Slowly through the first steps, where most happens, then ever faster.
      const perSecond = Math.max(3, 0.4 * frame);
      const stride = Math.ceil(perSecond / 30);
      this.timer = setTimeout(() => step(frame + stride), (1000 * stride) / perSecond);
    };
    if (on) step(this.frame === this.last ? 0 : this.frame + 1);
  }

  /** `wanted` is where the reader has put the scrubber, and `drawn` the frame that is on show. */
  show({ frames, frame_label: label }, wanted, drawn, enabled) {
    [this.frame, this.last] = [wanted, frames - 1];
    assign(this.node, { hidden: frames === 1, disabled: !enabled });
    assign(this.scrubber, { max: String(this.last), valueAsNumber: wanted, ariaLabel: label });
    fill(this.counter, `${escape(label)} <b>${drawn}</b> of ${this.last}`);
  }
}

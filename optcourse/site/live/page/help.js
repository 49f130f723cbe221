// An exercise's hints, one at a time, and then its solution. Neither needs Python.
import { button, count, element, facts, fetchJSON } from "./dom.js";
import { prose } from "./prose.js";
import { store } from "./store.js";

export class Help {
  element = element("div", { class: "live-help", "aria-live": "polite" });
  #hints = element("div");
  #solution = element("div");
  #cell;

  constructor(cell, hasSolutions) {
    this.#cell = cell;
    this.element.append(this.#hints, this.#solution);
    const label = cell.role === "written" ? "Model answer" : "Solution";
    this.hintButton = button("Hint", () => this.#nextHint(), { "data-action": "hint" });
    this.solutionButton = button(label, () => this.#toggleSolution(), {
      "data-action": "solution",
      "aria-expanded": "false",
    });
    this.buttons = [this.hintButton, hasSolutions && this.solutionButton];
    this.refresh();
  }

  get #seen() {
    const { seen } = store.read(this.#cell.id, "hints");
    return Number.isInteger(seen) && seen > 0 ? seen : 0;
  }

  get #left() {
    return Math.max(0, this.#cell.exercise.hints.length - this.#seen);
  }

  refresh() {
    const { hints } = this.#cell.exercise;
    const seen = Math.min(this.#seen, hints.length);
    for (let i = this.#hints.childElementCount; i < seen; i += 1) {
      const text = `**Hint ${i + 1} of ${hints.length}.** ${hints[i]}`;
      this.#hints.append(element("div", { class: "live-box live-hint" }, prose(text)));
    }
    this.hintButton.textContent = !this.#left ? "No more hints" : seen ? "Next hint" : "Hint";
    // A button that is really disabled would drop the keyboard's focus.
    this.hintButton.setAttribute("aria-disabled", String(!this.#left));
  }

  #nextHint() {
    if (this.#left) store.write(this.#cell.id, "hints", { seen: this.#seen + 1 });
    if (!this.#solution.querySelector(".live-solution")) this.#solution.replaceChildren();
    this.refresh();
  }

  async #toggleSolution() {
    const { id, role, state } = this.#cell;
    const show = (content, open) => {
      this.#solution.replaceChildren(content);
      this.solutionButton.setAttribute("aria-expanded", String(open));
    };
    const note = (words) => show(element("p", { class: "live-note" }, words), false);
    if (this.#solution.querySelector(".live-solution")) return show("", false);
    if (this.#left && role !== "written" && state !== "passed") {
      return note(`Try the hints first: you have ${count(this.#left, "hint")} left.`);
    }
    try {
      const text = (await fetchJSON(`${facts.chapter}/solutions.json`))[id];
      const content = role === "written" ? prose(text) : element("pre", {}, text);
      show(element("div", { class: "live-box live-solution" }, content), true);
    } catch (error) {
      note(`The solution could not be fetched. ${error.message}`);
    }
  }
}

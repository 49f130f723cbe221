// A cell that the student can change: an answer in code, a written answer, or code to play with.
import { dataFileControls } from "./data.js";
import { button, element, elsewhere, facts } from "./dom.js";
import { Editor } from "./editor.js";
import { Help } from "./help.js";
import { Outputs } from "./outputs.js";
import { prose } from "./prose.js";
import { Stopped, python } from "./python.js";
import { Work, store } from "./store.js";

const BADGES = { passed: "✓ Passed", failed: "✗ Not yet", changed: "Changed since its check" };

export class Cell {
  #chapter;
  #badge = element("span", { class: "live-badge" });
  #status = element("span", { class: "live-status", role: "status" });
  #versions = element("details", { class: "live-versions" });
  #preview = element("div", { class: "live-preview" });
  #stop = button("Stop", () => python.stop(), { "data-action": "stop", hidden: "" });
  #runners = [];
  #running = false;

  /**
   * `chapter` has `hasSolutions`; `sources()`, which gives the changed code by cell; and
   * `onPass(cell)`, to be called when the student's own check finds a new answer right.
   */
  constructor(place, id, description, chapter) {
    const { role, exercise, needs, figures } = description;
    Object.assign(this, { place, id, role, exercise, needs });
    this.#chapter = chapter;
    this.work = new Work(id, description);
    this.outputs = new Outputs(figures);
    this.help = exercise && new Help(this, chapter.hasSolutions);
    place.replaceChildren();
    place.dataset.role = role;
    if (needs) this.#sayWhatItNeeds(figures);
    this.#addEditor();
    place.append(this.#buttons(), this.#versions, this.#preview, this.outputs.element);
    if (this.help) place.append(this.help.element);
    if (role === "play" && this.canRun && this.work.blank.includes("read_columns(")) this.#offerDataFile();
    this.refresh();
  }

  get canRun() {
    return this.role !== "written" && !this.needs;
  }

  /** The last verdict, if it was on the text as it is now. */
  get verdict() {
    const verdict = store.read(this.id, "verdict");
    return verdict.text === this.work.text ? verdict : null;
  }

  get state() {
    if (this.role === "written") return this.work.text.trim() ? "written" : "not started";
    if (!this.work.isChanged) return "not started";
    return this.verdict?.state ?? (store.read(this.id, "verdict").state ? "changed" : "not checked");
  }

  /** The names of the exercises that this cell's `if passed(…)` waits for. */
  get waitsFor() {
    return this.work.text.match(/^if passed\(([^)]*)\)/m)?.[1].match(/\w+/g) ?? [];
  }

  #offerDataFile() {
    const { button, picker, message } = dataFileControls();
    this.reset.after(button, picker);
    this.#versions.before(message);
  }

  async #press(action) {
    const hadPassed = this.state === "passed";
    await this.run(action);
    if (!hadPassed && this.state === "passed") this.#chapter.onPass(this);
  }

  #sayWhatItNeeds(figures) {
    if (figures.length) return this.outputs.show({ kind: "figure" });
    const subject = this.exercise ? "This exercise" : "This cell";
    const more = this.exercise ? "What you write here is saved and downloaded, but not checked. " : "";
    this.place.append(element("p", { class: "live-needs" }, elsewhere(subject, this.needs, more)));
  }

  #addEditor() {
    const main = this.role === "answer" ? "check" : "run";
    this.editor = new Editor(this.place, {
      text: this.work.text,
      label: this.exercise ? `Your answer to exercise ${this.exercise.number}` : "Code to play with",
      prose: this.role === "written",
      onRun: this.canRun ? () => this.#press(main) : null,
      onChange: (text) => {
        this.work.save(text);
        this.#showState();
      },
    });
    if (this.role === "written") return;
    const keys = `${this.canRun ? `Shift+Enter ${main}s. ` : ""}Esc, then Tab, leaves the editor.`;
    this.place.append(element("p", { class: "live-keys" }, keys));
  }

  #buttons() {
    const runner = (label, action) => button(label, () => this.#press(action), { "data-action": action });
    if (this.canRun && this.role === "answer") this.#runners.push(runner("Check", "check"));
    if (this.canRun) this.#runners.push(runner("Run", "run"));
    this.#runners[0]?.classList.add("live-main");
    this.reset = button("Start again", () => this.replace(this.work.blank, "Before starting again"), {
      "data-action": "reset",
    });
    const parts = [...this.#runners, this.#stop, ...(this.help?.buttons ?? []), this.reset];
    return element("div", { class: "live-buttons" }, ...parts, this.#status, this.#badge);
  }

  /** Put another text in the cell. The present one becomes an earlier version, for this reason. */
  replace(text, why) {
    if (text === this.work.text) return;
    this.work.save(text, why);
    if (this.canRun) this.outputs.clear();
    this.refresh();
  }

  /** Show what is stored, which another tab may have changed. */
  refresh() {
    this.work.refresh();
    this.editor.show(this.work.text);
    this.help?.refresh();
    this.#showState();
  }

  #showState() {
    this.reset.setAttribute("aria-disabled", String(!this.work.isChanged));
    if (this.exercise) {
      this.place.dataset.state = this.state;
      this.#badge.textContent = BADGES[this.state] ?? "";
    }
    if (this.role === "written") {
      this.#preview.replaceChildren(this.state === "written" ? prose(this.work.text) : "");
    }
    this.#showVersions();
  }

  #showVersions() {
    const items = this.work.earlier.map(({ text, why, time }) => {
      const when = time ? `, ${new Date(time).toLocaleString()}` : "";
      const restore = button("Bring it back", () => this.replace(text, "Before bringing one back"));
      const shown = element("pre", { tabindex: "0" }, text.slice(0, 5000));
      return element("div", {}, element("p", {}, `${why}${when} `, restore), shown);
    });
    this.#versions.hidden = !items.length;
    this.#versions.replaceChildren(element("summary", {}, `Earlier versions (${items.length})`), ...items);
  }

  #setRunning(running) {
    const hadFocus = document.activeElement === this.#stop;
    this.#running = running;
    this.place.dataset.running = String(running);
    this.#stop.hidden = !running;
    for (const runner of this.#runners) runner.setAttribute("aria-disabled", String(running));
    if (hadFocus) this.#runners[0].focus();
  }

  /** `action` is "check", "run" or "debug". Resolves to false if it did not reach its end. */
  async run(action) {
    if (this.#running) return true;
    const { text } = this.work;
    const request = { do: action, chapter: facts.chapter, cell: this.id };
    request.sources = this.#chapter.sources();
    const seen = { marks: [], verdict: "" };
    this.outputs.clear();
    this.editor.mark([]);
    this.#setRunning(true);
    const showWaiting = () => {
      this.#status.textContent = python.state === "ready" ? "Running…" : "Loading Python…";
    };
    showWaiting();
    python.addEventListener("change", showWaiting);
    let said = "";
    try {
      const result = JSON.parse(await python.ask(request, (event) => this.#show(event, seen)));
      this.#finish(result, request, text, seen);
      said = seen.verdict.split("\n")[0] || (result.error ? "It ended with an error." : "Done.");
      return true;
    } catch (error) {
      said = error instanceof Stopped ? "Stopped. Your work is safe." : error.message;
      this.outputs.note(said);
      return false;
    } finally {
      python.removeEventListener("change", showWaiting);
      this.#status.replaceChildren(element("span", { class: "live-unseen" }, said));
      this.#setRunning(false);
    }
  }

  #show(event, seen) {
    this.outputs.show(event);
    if (event.kind === "lead") seen.marks = event.lines.filter((line) => line.number);
    if (event.kind !== "verdict") return;
    seen.verdict = event.text;
    if (event.state === "failed") this.#status.textContent = "Looking for the faulty line…";
  }

  #finish(result, request, text, seen) {
    const { needs, state, lines = [], openings, change, debug } = result;
    if (needs) this.outputs.note(elsewhere("This code", needs, "It can run in a notebook. "));
    this.outputs.showExplorers(openings, request);
    if (text === this.work.text) {
      this.editor.mark(lines.map((number) => seen.marks.find((m) => m.number === number) ?? { number }));
    }
    if (state && request.do === "check") {
      store.write(this.id, "verdict", { state, text, said: seen.verdict.slice(0, 2000) });
      this.#showState();
    }
    const offers = element("div", { class: "live-buttons" });
    if (change) {
      const shown = element("div", { class: "live-box live-hint" }, prose(change));
      const offer = element("details", {}, element("summary", {}, "Show the change to make"), shown);
      this.outputs.element.append(offer);
    }
    if (debug) {
      const again = () => (this.#runners[0].focus(), this.run("debug"));
      offers.append(button("Run this case with your prints", again, { "data-action": "debug" }));
      this.outputs.element.append(offers);
    }
    if (!this.outputs.element.hasChildNodes()) this.outputs.note("It ran, and printed nothing.");
  }
}

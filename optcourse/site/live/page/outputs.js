// Lays out the events that python/outputs.py sends, under a cell.
import { element, here, toColab, withCode } from "./dom.js";
import { showExplorer } from "./explorers.js";
import { prose } from "./prose.js";

function verdict({ text, state }) {
  const [title, ...lines] = text.split("\n");
  const body = lines.map((line) => line.replace(/^ {2}/, "")).join("\n");
  const parts = [element("strong", {}, title), body && element("pre", {}, body)];
  return element("div", { class: "live-box live-verdict", "data-state": state }, ...parts);
}

function leadLine(line) {
  if (typeof line !== "string") {
    const part = (from, to) => [...line.text].slice(from, to).join("");
    const marked = line.end > line.start && element("mark", {}, part(line.start, line.end));
    return element("pre", {}, `${line.number} │ ${part(0, line.start)}`, marked, part(line.end));
  }
  if (line.startsWith("  ") && !line.startsWith("  - ")) return element("pre", {}, line);
  return element("p", {}, ...withCode(line.replace(/^ {2}- /, "• ")));
}

export function table([head, ...rows]) {
  const line = (cells, tag) =>
    element("tr", {}, ...cells.map((cell) => element(cell ? tag : "td", {}, cell)));
  const body = element("tbody", {}, ...rows.map((row) => line(row, "td")));
  const whole = element("table", {}, element("thead", {}, line(head, "th")), body);
  return element("div", { class: "live-table", tabindex: "0" }, whole);
}

/** The page cannot draw with matplotlib, so it shows what the model answers drew. */
function figures(stored) {
  const images = stored.map(({ file, alt, width }) =>
    element("img", { src: new URL(file, here), alt, width }),
  );
  const words = images.length
    ? "This picture was drawn ahead, from the model answers and the cell as it was given. "
    : "This code also draws a picture. ";
  const why = "Drawing your own takes matplotlib, which does not run in a web page. ";
  const caption = element("figcaption", { class: "live-note" }, words, why, ...toColab());
  return element("figure", {}, ...images, caption);
}

function error({ text, cell }) {
  const link = cell && element("a", { href: `#live-${cell}` }, "Go to that cell");
  return element("div", { class: "live-box live-error" }, element("pre", {}, text), link);
}

export class Outputs {
  element = element("div", { class: "live-outputs" });
  #figures;
  #places = [];
  #removers = [];

  constructor(storedFigures) {
    this.#figures = storedFigures;
  }

  clear() {
    for (const remove of this.#removers.splice(0)) remove();
    this.#places = [];
    this.element.replaceChildren();
  }

  note(...parts) {
    this.element.append(element("p", { class: "live-note" }, ...parts));
  }

  show(event) {
    const last = this.element.lastElementChild;
    const goesOn = event.kind === "text" && last?.matches(".live-printed");
    if (goesOn) last.firstChild.appendData(event.text);
    else if (event.kind === "again") this.clear();
    else if (event.kind === "note") this.note(event.text);
    else this.element.append(this.#layOut(event));
  }

  #layOut(event) {
    switch (event.kind) {
      case "text":
        return element("pre", { class: "live-printed", tabindex: "0" }, event.text);
      case "verdict":
        return verdict(event);
      case "lead":
        return element("div", { class: "live-box live-lead" }, ...event.lines.map(leadLine));
      case "markdown":
        return prose(event.text);
      case "table":
        return table(event.rows);
      case "figure":
        return figures(this.#figures);
      case "explorer":
        return (this.#places[event.index] = element("div", { class: "live-explorer" }));
      default:
        return error(event);
    }
  }

  /** Fill the places that "explorer" events have kept. */
  showExplorers(openings, recipe) {
    this.#removers = openings.map((opening, index) =>
      showExplorer(this.#places[index], { scene: JSON.parse(opening), recipe, index }),
    );
  }
}

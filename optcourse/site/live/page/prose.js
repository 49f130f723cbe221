// Markdown with formulas, for hints and written answers. HTML in it stays text.
import MarkdownIt from "markdown-it";
import { element, here } from "./dom.js";

const MOST_CHARACTERS = 50_000;
const FORMULA = /\$\$([^$]+)\$\$|\$([^$]+)\$/y;

// A picture would be fetched from wherever the text says.
const markdown = new MarkdownIt({ html: false }).disable("image");

markdown.inline.ruler.before("escape", "formula", (state, silent) => {
  FORMULA.lastIndex = state.pos;
  const match = FORMULA.exec(state.src);
  if (!match || FORMULA.lastIndex > state.posMax) return false;
  if (!silent) state.push("formula", "", 0).content = match[0];
  state.pos = FORMULA.lastIndex;
  return true;
});
markdown.renderer.rules.formula = (tokens, i) =>
  `<span class="live-formula">${markdown.utils.escapeHtml(tokens[i].content)}</span>`;

let katex;

function loadKatex() {
  katex ??= new Promise((resolve) => {
    const script = element("script", { src: new URL("../_static/katex/katex.min.js", here) });
    script.onload = () => resolve(window.katex);
    document.head.append(script);
  });
  return katex;
}

async function typeset(formula) {
  const text = formula.textContent;
  const options = { displayMode: text.startsWith("$$"), throwOnError: false, maxSize: 20 };
  (await loadKatex()).render(text.replace(/^\$+|\$+$/g, ""), formula, options);
}

export function prose(text) {
  const made = element("div", { class: "live-prose" });
  made.innerHTML = markdown.render(text.slice(0, MOST_CHARACTERS));
  made.querySelectorAll(".live-formula").forEach(typeset);
  return made;
}

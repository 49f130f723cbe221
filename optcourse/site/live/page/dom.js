// Small helpers for building the page. Strings always become text, never markup.

export const facts = document.getElementById("live-page").dataset;
export const here = new URL(".", import.meta.url);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter(Boolean));
  return made;
}

export function button(label, action, attributes = {}) {
  const made = element("button", { type: "button", ...attributes }, label);
  made.addEventListener("click", action);
  return made;
}

/** Text in which `backticks` mark code. */
export function withCode(text) {
  return text.split(/`([^`]+)`/).map((part, i) => (i % 2 ? element("code", {}, part) : part));
}

export function count(number, noun) {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

export async function fetchJSON(path) {
  // Asking the server each time keeps an upgraded site from being mixed with the old one.
  const response = await fetch(new URL(path, here), { cache: "no-cache" });
  if (!response.ok) throw new Error(`${path} could not be fetched (${response.status}).`);
  return response.json();
}

const PACKAGES = { torch: "PyTorch", scipy: "SciPy", sklearn: "scikit-learn", jax: "JAX" };

/** A sentence that says which package is missing, and the way to Colab. */
export function elsewhere(subject, needs, more = "") {
  const missing = `${subject} needs ${PACKAGES[needs] ?? needs}, which does not run in a web page. `;
  return element("span", {}, missing, more, ...toColab());
}

export function toColab() {
  if (!facts.colab) return [];
  if (new URL(facts.colab, location.href).origin !== location.origin) {
    return [element("a", { href: facts.colab }, "Open this notebook in Colab"), "."];
  }
  const link = element("a", { href: facts.colab, download: "" }, "Download the Colab notebook");
  return [link, ", and in Colab choose File › Upload notebook."];
}

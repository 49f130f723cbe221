// Small helpers for building the page. Any text from Python or the reader goes through `escape`.

export const escape = (text) => String(text).replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);
export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export function element(markup) {
  const holder = document.createElement("template");
  holder.innerHTML = markup;
  return holder.content.firstElementChild;
}

/** Parsing and painting are the cost of an update, so leave alone what has not changed. */
export function fill(node, markup) {
  if (node.filledWith !== markup) node.innerHTML = node.filledWith = markup;
}

/** Set properties, again only those that differ. */
export function assign(node, properties) {
  for (const [name, value] of Object.entries(properties)) {
    if (node[name] !== value) node[name] = value;
  }
}

/** A button that shows its name, or else an icon: the outline of a shape on a square of side 16. */
export function button(name, action, { icon, help = name } = {}) {
  const face = icon ? `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${icon}"/></svg>` : escape(name);
  const node = element(`<button type="button">${face}</button>`);
  if (icon) node.ariaLabel = name;
  if (icon || help !== name) node.title = help;
  node.onclick = action;
  return node;
}

// JupyterLab, Colab, VS Code and the web edition.
const DARK_PAGE = '[data-jp-theme-light="false"], html[theme="dark"], .vscode-dark, html[data-theme="dark"]';

/** Whether the page around a node says that it is dark, or else has light text. */
export function inTheDark(node) {
  const [red, green, blue] = getComputedStyle(node).color.match(/[\d.]+/g) ?? [0, 0, 0];
  return Boolean(node.closest(DARK_PAGE)) || 0.3 * red + 0.6 * green + 0.1 * blue > 140;
}

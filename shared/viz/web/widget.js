// An explorer as a Jupyter widget: what anywidget calls. shared/viz/notebook.py is the other end.
import { element } from "./dom.js";
import { mount } from "./view.js";

/** After Shift+Enter the next cell is active, and a tall output would run off the screen. */
function revealIfJustRun(node) {
  const cell = node.closest(".jp-Cell");
  if ([cell, cell?.nextElementSibling].some((each) => each?.classList.contains("jp-mod-active"))) {
    node.scrollIntoView({ block: "nearest" });
  }
}

/** A notebook takes keys for itself. Leave it only those that run a cell, save or leave. */
function shareKeys(node) {
  const isOurs = ({ key, shiftKey, ctrlKey, metaKey }) =>
    !(key === "Escape" || (key === "Enter" && shiftKey) || (key === "s" && (ctrlKey || metaKey)));
  const tellJupyterLab = (event) => {
    if (node.contains(event.target)) event.target.toggleAttribute("data-lm-suppress-shortcuts", isOurs(event));
  };
  window.addEventListener("keydown", tellJupyterLab, true);
  node.addEventListener("keydown", (event) => isOurs(event) && event.stopPropagation());
  return () => window.removeEventListener("keydown", tellJupyterLab, true);
}

function render({ model, el }) {
  const view = mount(el, JSON.parse(model.get("opening")));
  // Hidden from here, because a kernel that is busy with later cells could not do it yet.
  const hiding = el.appendChild(element(`<style>.${model.get("stand_ins")} { display: none !important; }</style>`));
  const releaseKeys = shareKeys(view.node);
  const awaited = new Map();
  const hear = ({ id, reply }) => {
    awaited.get(id)?.(reply);
    awaited.delete(id);
  };
  model.on("msg:custom", hear);
  view.connect((request) => {
    const id = String(Math.random());
    model.send({ id, request });
    return new Promise((resolve) => awaited.set(id, resolve));
  });
  model.send({ drawing: true });
  setTimeout(() => revealIfJustRun(view.node), 300);
  return () => {
    model.off("msg:custom", hear);
    hiding.remove();
    releaseKeys();
    view.destroy();
  };
}

export default { render };

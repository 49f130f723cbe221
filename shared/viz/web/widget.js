// An explorer as a Jupyter widget: what anywidget calls. shared/viz/notebook.py is the other end.
import { element } from "./dom.js";
import { mount } from "./view.js";

/**
 * After Shift+Enter the next cell is active, and a tall output would run off the screen. So bring
 * it into view as it takes shape, until the reader does something. Returns how to stop.
 */
function revealIfJustRun(node) {
  const done = new AbortController();
  const sizes = new ResizeObserver(() => {
    const cell = node.closest(".jp-Cell");
    const isActive = (each) => each?.classList.contains("jp-mod-active");
    if (isActive(cell) || isActive(cell?.nextElementSibling)) node.scrollIntoView({ block: "nearest" });
    if (node.querySelector(".optx-plot[style]")) setTimeout(stop, 1500);
  });
  const stop = () => {
    sizes.disconnect();
    done.abort();
  };
  for (const type of ["wheel", "pointerdown", "keydown"]) {
    window.addEventListener(type, stop, { capture: true, passive: true, signal: done.signal });
  }
  sizes.observe(node);
  return stop;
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
  const stopRevealing = revealIfJustRun(view.node);
  return () => {
    model.off("msg:custom", hear);
    hiding.remove();
    releaseKeys();
    stopRevealing();
    view.destroy();
  };
}

export default { render };

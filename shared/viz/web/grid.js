// The panels, laid out for the width at hand. Where they do not all fit, the first stays in view
// and buttons choose the one beside it, so that the scrubber is never pushed off the screen.
import { assign, button, element } from "./dom.js";
import { PanelView } from "./panel.js";

const LEAST_WIDTH = 235; // of a panel
const NARROW = 640;

/** The share of the width for each column, the height of a panel, and whether to show only two. */
function arrange({ widths, height }, count, width) {
  const fits = width >= LEAST_WIDTH * widths.length && (width >= NARROW || count <= 2);
  const beside = widths.length > 1 && width >= 1.8 * LEAST_WIDTH;
  const shares = fits ? widths : beside ? [1, 1] : [1];
  const rows = Math.ceil((fits ? count : Math.min(count, 2)) / shares.length);
  const tallest = (panel) => {
    if (rows === 1) return width < NARROW ? 250 : 310;
    return width >= NARROW || panel.equal ? 235 : 180;
  };
  return { shares, heightOf: (panel) => Math.min(height, tallest(panel)), paged: !fits && count > 2 };
}

export class Grid {
  constructor(owner) {
    this.owner = owner;
    this.views = [];
    this.second = 1;
    this.node = element(`<div><div class="optx-panels"></div>
      <div class="optx-pages" role="group" aria-label="Second picture" hidden></div></div>`);
    [this.panels, this.pages] = this.node.children;
  }

  /** Have one view for each panel. */
  resize(count) {
    for (const view of this.views.splice(count)) view.node.remove();
    while (this.views.length < count) {
      this.views.push(new PanelView(this.owner));
      this.panels.append(this.views.at(-1).node);
    }
    if (this.pages.children.length === count - 1) return;
    const choose = (i) => () => {
      this.second = i;
      this.owner.schedule();
    };
    this.second = 1;
    this.pages.replaceChildren(...this.views.slice(1).map((_, i) => button("", choose(i + 1))));
  }

  draw(layer, width, context) {
    const { scene } = context;
    const { shares, heightOf, paged } = arrange(scene, this.views.length, width);
    const unit = width / shares.reduce((a, b) => a + b);
    const columns = shares.map((share) => `minmax(0, ${share * unit}fr)`).join(" ");
    if (columns !== this.columns) this.panels.style.gridTemplateColumns = this.columns = columns;
    assign(this.pages, { hidden: !paged });
    this.views.forEach((view, i) => {
      const { title, marks } = layer.panels[i];
      assign(view.node, { hidden: paged && i > 0 && i !== this.second });
      const page = { textContent: title || `Picture ${i + 1}`, ariaPressed: String(i === this.second) };
      if (i > 0) assign(this.pages.children[i - 1], page);
      const size = [unit * shares[i % shares.length], heightOf(layer.panels[i])];
      view.draw([...scene.marks[i], ...marks], { ...context, size });
    });
  }
}

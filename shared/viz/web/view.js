// An explorer in a page. It owns the settings; shared/viz/session.py draws a scene for them.
import { clamp, unpack } from "./axes.js";
import { Captions } from "./captions.js";
import { assign, element, inTheDark, same } from "./dom.js";
import { Grid } from "./grid.js";
import { Knobs } from "./knobs.js";
import { Link, replay } from "./link.js";
import { Player } from "./player.js";
import { Presets } from "./presets.js";
import { Tools } from "./tools.js";

const decode = (mark) => ({ ...mark, x: unpack(mark.x), y: unpack(mark.y) });

class ExplorerView {
  constructor(opening) {
    this.opening = opening;
    this.settings = opening.settings;
    this.frame = opening.frame; // null is the last frame, however many there are.
    this.dragged = new Map(); // where handles have been put, until Python has drawn them there
    this.backdrops = {};
    this.following = false;
    this.link = new Link(() => this.paint());
    this.presets = new Presets(opening, (preset) => this.apply(preset));
    this.grid = new Grid(this);
    this.player = new Player((frame) => this.seek(frame));
    this.knobs = new Knobs(opening, (name, value) => this.set(name, value));
    this.tools = new Tools(this);
    this.captions = new Captions();
    this.node = element('<div class="optx" role="group"></div>');
    this.node.ariaLabel = `Explorer. ${opening.alt}`.trim();
    const parts = [this.presets, this.grid, this.player, this.knobs, this.tools, this.captions];
    this.node.append(...parts.map((part) => part.node));
    if (!opening.presets.length && opening.controls.length) this.tools.node.append(this.presets.reset);
    this.receive({ settings: opening.settings, frame: opening.frame }, structuredClone(opening.reply), "fit");
    this.connect(null);
  }

  connect(ask) {
    const { recorded } = this.opening;
    this.live = Boolean(ask);
    this.link.connect(ask ?? (recorded && replay(recorded)));
    if (this.live) this.request();
    this.schedule();
  }

  set(name, value) {
    this.settings = { ...this.settings, [name]: value };
    this.request();
  }

  moved(name, point) {
    if (!this.live) return;
    const { kind, low, high, whole } = this.knobs.named(name);
    let value = Array.isArray(this.settings[name]) ? point : point[0];
    if (kind === "slider") value = clamp(whole ? Math.round(value) : value, low, high);
    this.dragged.set(name, point);
    this.set(name, value);
    this.schedule();
  }

  apply(preset) {
    this.player.play(false);
    Object.assign(this, { settings: preset.settings, frame: preset.frame, following: false });
    this.intent = preset.fit ? "fit" : "preset";
    this.grid.second = clamp(preset.panel ?? 1, 1, Math.max(1, this.grid.views.length - 1));
    if (preset.reset) {
      this.pin(false);
      for (const view of this.grid.views) view.camera = null;
    }
    this.request();
    this.schedule();
  }

  seek(frame) {
    this.frame = frame;
    if (this.scene.lazy) this.request();
    this.schedule();
  }

  pin(on) {
    this.pinned = on ? this.drawn.settings : null;
    for (const view of this.grid.views) view.pin(on);
  }

  /** The view has changed. New contours are asked for once the gesture pauses. */
  reframed(byHand) {
    if (byHand && byHand === this.tools.map) this.following = false;
    clearTimeout(this.pause);
    this.pause = setTimeout(() => this.request(), byHand ? 120 : 0);
    this.schedule();
  }

  probe(view, point) {
    if (!this.live) return view.readOut(point);
    const receive = ({ height }) => view.readOut(point, height ? unpack(height)[0] : undefined);
    this.link.want("probe", () => [{ ...this.drawn, probe: [this.grid.views.indexOf(view), point] }, receive]);
  }

  /** What the browser needs of Python's contours: where each map is seen, and which are tilted. */
  get viewpoint() {
    const { views } = this.grid;
    if (!this.live) return {};
    const seen = ({ framing }) => (framing.panel.heightLabel && !framing.fitted ? framing.limits : null);
    return { views: views.map(seen), tilted: views.flatMap(({ camera }, i) => (camera ? [i] : [])) };
  }

  causeOf(settings) {
    const changed = this.knobs.knobs.filter(({ name }) => !same(settings[name], this.drawn?.settings[name]));
    if (changed.some(({ kind }) => kind === "choice" || kind === "text")) return "choice";
    return changed.length ? "knob" : "frame";
  }

  /** What in a request can change its reply. */
  essence({ settings, frame, views = [], tilted = [] }) {
    return [settings, this.scene?.lazy && frame, views.some(Boolean) && views, tilted];
  }

  /** Ask for whatever is wanted and not yet drawn. */
  request() {
    this.link.want("drawing", () => {
      const { settings, intent } = this;
      const change = this.causeOf(settings);
      const cause = intent === "preset" && change === "choice" ? "fit" : (intent ?? change);
      const wanted = { settings, frame: this.frame, ...this.viewpoint };
      if (intent || (cause === "choice" && !same(settings, this.asked.settings))) wanted.views = [];
      if (!intent && same(this.essence(wanted), this.essence(this.asked))) return null;
      this.intent = null;
      const extras = { drawn: change === "frame" && Boolean(this.scene), have: Object.keys(this.backdrops) };
      return [{ ...wanted, ...extras }, (reply) => this.receive(wanted, reply, cause)];
    });
    this.showBusy();
  }

  showBusy() {
    assign(this.node.dataset, { busy: String(this.link.drawing), live: String(this.live) });
    this.captions.wait(this.link.drawing);
  }

  receive(request, { scene, layer, backdrops, error, mistake }, cause) {
    Object.assign(this, { asked: request, error, mistake });
    this.captions.wait(false);
    if (!layer) return;
    this.drawn = { settings: request.settings, frame: request.frame };
    if (scene) this.scene = { ...scene, marks: scene.marks.map((marks) => marks.map(decode)) };
    const known = { ...backdrops, ...this.backdrops };
    const needed = layer.panels.flatMap((panel) => panel.backdrops);
    this.backdrops = Object.fromEntries(needed.map((key) => [key, known[key]]));
    this.layer = layer;
    if (scene) for (const view of this.grid.views) view.hover(null);
    this.grid.resize(layer.panels.length);
    const replaced = layer.panels.map((panel, i) => {
      panel.marks = panel.marks.map(decode);
      return this.grid.views[i].framing.update(panel, cause, Boolean(this.pinned));
    });
    if (replaced[0] && this.pinned) this.pin(false);
    this.grid.views.forEach((view, i) => replaced[i] && view.pin(false));
    if (this.live) this.request(); // The frame that was held may need other contours.
  }

  schedule() {
    this.painting ??= requestAnimationFrame(() => this.paint());
  }

  /** Keep the map on the path that goes on longest. Returns whether there is one to follow. */
  follow(frame) {
    const { map } = this.tools;
    const paths = this.scene.marks[this.grid.views.indexOf(map)]?.filter((mark) => mark.reveal) ?? [];
    const path = paths.find((mark) => mark.x.length > frame) ?? paths[0];
    if (path && this.following) {
      map.framing.follow(path, frame);
      this.request();
    }
    return Boolean(path);
  }

  paint() {
    cancelAnimationFrame(this.painting);
    this.painting = null;
    const { scene, layer, settings, live, link, pinned } = this;
    if (!link.drawing) this.dragged.clear();
    this.presets.show(settings, Boolean(link.ask));
    const more = this.knobs.show(settings, this.opening.settings, this.mistake, live);
    let [frame, followable] = [0, false];
    if (scene && this.width) {
      const last = scene.frames - 1;
      const wanted = Math.min(this.frame ?? last, last);
      // Where Python draws part of each frame, the rest keeps in step with it.
      frame = scene.lazy ? Math.min(layer.frame ?? last, last) : wanted;
      followable = this.follow(frame);
      const placed = (name) => this.dragged.get(name);
      const labelOf = (name) => this.knobs.named(name).label;
      const { backdrops, theme } = this;
      this.grid.draw(layer, this.width, { scene, frame, backdrops, theme, live, placed, labelOf });
      this.player.show(scene, wanted, frame, Boolean(link.ask) || !scene.lazy);
    }
    const cutOff = this.tools.show({ live, more, followable });
    const differs = ({ name }) => !same(pinned[name], settings[name]);
    const ghost = pinned && (this.knobs.inWords(pinned, differs) || "this run. Now change something");
    this.captions.show({ scene, frame, error: this.error, pinned: ghost, cutOff });
    this.node.classList.toggle("optx-failed", Boolean(this.error || this.mistake));
    this.showBusy();
  }
}

/** Draw an explorer from Session.opening or Session.recording. It is live once it is connected. */
export function mount(parent, opening) {
  const view = new ExplorerView(opening);
  const holder = parent.appendChild(element('<div class="optx-holder"></div>'));
  holder.append(view.node);
  const checkTheme = () => {
    view.node.dataset.theme = view.theme = inTheDark(holder) ? "dark" : "light";
    view.schedule();
  };
  const themes = new MutationObserver(checkTheme);
  const attributeFilter = ["class", "theme", "data-theme", "data-jp-theme-light"];
  for (const node of [document.documentElement, document.body]) themes.observe(node, { attributeFilter });
  const sizes = new ResizeObserver(([{ contentRect }]) => {
    if (!contentRect.width || contentRect.width === view.width) return;
    view.width = contentRect.width;
    checkTheme();
  });
  sizes.observe(view.grid.node);
  return {
    node: view.node,
    connect: (ask) => view.connect(ask),
    say: (message) => view.captions.status.replaceChildren(message),
    destroy() {
      view.player.play(false);
      view.link.connect(null);
      sizes.disconnect();
      themes.disconnect();
      holder.remove();
    },
  };
}

// The buttons that change how the picture is seen, and not what is computed.
import { assign, button, element } from "./dom.js";

const FIRST_CAMERA = { turn: 0.5, tilt: 0.75 };

export class Tools {
  constructor(view) {
    this.view = view;
    const tool = (name, help, action, icon) => {
      const act = () => {
        action();
        view.reframed();
      };
      return button(name, act, { help, icon });
    };
    const zoom = (factor) => () => (this.map ?? this.panels[0]).zoom(factor);
    const gestures = "Ctrl and the wheel, or a pinch, zoom any picture. Drag it to pan.";
    this.buttons = {
      pin: tool("Pin run", "Keep this run as a dotted ghost, to compare the next with", () => view.pin(!view.pinned)),
      fit: tool("Fit axes", "Fit the axes to what is drawn now", () => this.fit()),
      out: tool("Zoom out", `Zoom out. ${gestures}`, zoom(0.5), "M3 7h10v2H3z"),
      in: tool("Zoom in", `Zoom in. ${gestures}`, zoom(2), "M3 7h4V3h2v4h4v2H9v4H7V9H3z"),
      follow: tool("Follow", "Keep the map close on the current iterate", () => this.follow(!view.following)),
      tilt: tool("3-D", "Tilt the map into a surface. Drag it to turn it.", () => this.tilt()),
      more: tool("More controls", undefined, () => (view.knobs.expanded = !view.knobs.expanded)),
    };
    this.node = element('<div class="optx-buttons optx-tools" role="group" aria-label="View"></div>');
    this.node.append(...Object.values(this.buttons));
  }

  get panels() {
    return this.view.grid.views;
  }

  get map() {
    return this.panels.find(({ framing }) => framing.panel.heightLabel);
  }

  fit() {
    this.view.following = false;
    for (const { framing } of this.panels) framing.fit();
  }

  follow(on) {
    this.view.following = on;
    if (!on) this.map.framing.fit();
  }

  tilt() {
    this.map.camera = this.map.camera ? null : FIRST_CAMERA;
  }

  show({ live, more, followable }) {
    const { buttons, view, map, panels } = this;
    const drawn = panels.length > 0;
    assign(buttons.pin, { hidden: !drawn || !view.knobs.knobs.length, ariaPressed: String(Boolean(view.pinned)) });
    const cutOff = panels.some(({ framing }) => framing.cutsOff);
    assign(buttons.fit, { hidden: !drawn, className: cutOff ? "optx-advised" : "" });
    for (const zoom of [buttons.out, buttons.in]) assign(zoom, { hidden: !drawn });
    assign(buttons.follow, { hidden: !followable, ariaPressed: String(view.following) });
    assign(buttons.tilt, { hidden: !map, disabled: !live, ariaPressed: String(Boolean(map?.camera)) });
    assign(buttons.more, { hidden: !more, ariaExpanded: String(view.knobs.expanded) });
    return cutOff;
  }
}

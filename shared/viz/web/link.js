// The line to Python, or to drawings that were computed ahead.
import { same } from "./dom.js";

const GIVE_UP = 10000; // milliseconds after which a request counts as lost, if another is waiting

/**
 * One request is out at a time. The next is composed only when it is sent, from the settings of
 * that moment, so a fast drag builds no queue.
 */
export class Link {
  constructor(changed) {
    this.changed = changed;
    this.waiting = new Map();
  }

  /** ask(text) promises the text of the reply. */
  connect(ask) {
    if (this.out && !this.waiting.has(this.out.kind)) this.waiting.set(this.out.kind, this.out.job);
    [this.ask, this.out] = [ask, null];
    this.advance();
  }

  /** job() gives [request, what to do with its reply], or null. It replaces a waiting one of its kind. */
  want(kind, job) {
    this.waiting.set(kind, job);
    if (this.out && performance.now() - this.out.since > GIVE_UP) this.out = null;
    this.advance();
  }

  get drawing() {
    return this.out?.kind === "drawing" || (Boolean(this.ask) && this.waiting.has("drawing"));
  }

  async advance() {
    if (this.out || !this.ask || !this.waiting.size) return;
    const kind = this.waiting.has("drawing") ? "drawing" : "probe";
    const job = this.waiting.get(kind);
    this.waiting.delete(kind);
    const [request, receive] = job() ?? [];
    if (!request) return this.advance();
    const out = (this.out = { kind, job, since: performance.now() });
    const failed = (error) => ({ error: `Python did not answer: ${error?.message ?? error}` });
    const reply = await Promise.resolve(this.ask(JSON.stringify(request))).then(JSON.parse).catch(failed);
    if (this.out !== out) return;
    this.out = null;
    const awaited = kind === "drawing" || this.waiting.has("drawing");
    receive(reply);
    this.advance();
    if (awaited) this.changed();
  }
}

/** An `ask` that answers from Session.recording, with the nearest frame that was recorded. */
export function replay(recorded) {
  return (text) => {
    const { settings, frame } = JSON.parse(text);
    const { scene, layers, backdrops } = recorded.find((each) => same(each.settings, settings));
    const off = (layer) => Math.abs(layer.frame - (frame ?? scene.frames - 1));
    return JSON.stringify({ scene, backdrops, layer: layers.reduce((a, b) => (off(b) < off(a) ? b : a)) });
  };
}

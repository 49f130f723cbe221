// The page's side of the worker: one request at a time, and a Stop that always works.
//
// Interrupting Python needs shared memory, and so headers that a static host may not send.
// Stop ends the worker instead. Every request holds all that it needs, so nothing is lost.
import { facts, fetchJSON, here } from "./dom.js";

// Recursion through operators fills the browser's stack before it meets Python's usual limit.
const STACK_OVERFLOW = /call stack|too much recursion/i;
const SAFE_DEPTH = 150;

export class Stopped extends Error {}

class Python extends EventTarget {
  /** "off", "loading", "ready", or "broken" if it could not start. */
  state = "off";
  problem = "";
  /** The student's data files, by name. They are kept here, so that they outlive a Stop. */
  files = new Map();
  #sent = new WeakSet();
  #worker = null;
  #waiting = [];
  #running = null;

  get busy() {
    return this.#running !== null && this.state === "ready";
  }

  start() {
    if (this.state === "off" || this.state === "broken") this.#start();
  }

  /** Resolves to the reply, as JSON text. `show` is given each event on the way. */
  ask(request, show = () => {}, bytes = undefined) {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ request, bytes, show, resolve, reject });
      this.start();
      this.#next();
    });
  }

  stop() {
    const stopped = new Stopped("Stopped.");
    for (const job of this.#waiting.splice(0)) job.reject(stopped);
    if (this.busy) this.#restart(stopped);
  }

  #enter(state) {
    this.state = document.documentElement.dataset.python = state;
    this.dispatchEvent(new Event("change"));
  }

  async #start() {
    this.#enter("loading");
    this.#sent = new WeakSet();
    try {
      const manifest = await fetchJSON("manifest.json");
      const archives = ["numpy", "library", ...(facts.kind === "exercises" ? ["tutor"] : [])];
      const worker = (this.#worker = new Worker(new URL("worker.js", here), { type: "module" }));
      worker.onmessage = ({ data }) => worker === this.#worker && this.#receive(data);
      worker.onerror = (error) =>
        worker === this.#worker &&
        this.#receive({ failure: error.message ?? "Its script did not load.", fatal: true });
      worker.postMessage({ manifest, archives });
    } catch (error) {
      this.#break(error.message);
    }
  }

  #break(cause) {
    this.#worker?.terminate();
    this.#worker = null;
    this.problem = `Python could not start. ${cause}`;
    for (const job of this.#waiting.splice(0)) job.reject(new Error(this.problem));
    this.#enter("broken");
  }

  #restart(reason) {
    this.#worker.terminate();
    this.#worker = null;
    this.#running?.reject(reason);
    this.#running = null;
    this.#start();
  }

  /** After a crash. With a lower limit, an endless recursion gets its error, and its line. */
  #recover(failure) {
    const job = this.#running;
    if (job && STACK_OVERFLOW.test(failure) && !job.request.depth) {
      job.show({ kind: "again" });
      this.#waiting.unshift({ ...job, request: { ...job.request, depth: SAFE_DEPTH } });
      this.#running = null;
    }
    const advice = "A very deep recursion or a very large array can do this.";
    this.#restart(new Error(`Python crashed, and starts again. ${advice} (${failure})`));
  }

  #next() {
    if (this.state !== "ready" || this.#running) return;
    this.#running = this.#waiting.shift() ?? null;
    if (this.#running) {
      const { request, bytes } = this.#running;
      const files = [...this.files].filter(([, content]) => !this.#sent.has(content));
      for (const [, content] of files) this.#sent.add(content);
      this.#worker.postMessage({ request: JSON.stringify(request), bytes, files });
    }
    this.dispatchEvent(new Event("change"));
  }

  #receive({ event, reply, failure, fatal }) {
    if (this.state === "loading") {
      if (failure !== undefined) return this.#break(failure);
      this.#enter("ready");
    } else if (event !== undefined) {
      return this.#running?.show(JSON.parse(event));
    } else if (fatal) {
      return this.#recover(failure);
    } else {
      if (failure === undefined) this.#running.resolve(reply);
      else this.#running.reject(new Error(failure));
      this.#running = null;
    }
    this.#next();
  }
}

export const python = new Python();

/** Python is a download of about 10 MB, so a reader who saves data is asked first. */
export function startUnlessSavingData() {
  if (!navigator.connection?.saveData) python.start();
}

// Draws an explorer's opening scene at once, and hands it to Python when Python is there.
import { button, element, elsewhere, facts, fetchJSON } from "./dom.js";
import { mount } from "./engine.js";
import { Stopped, python, startUnlessSavingData } from "./python.js";

function offerToStart(words, label) {
  return element("span", {}, words, " ", button(label, () => python.start()));
}

/** `recipe` is the request that shows the explorer. Returns a function that removes it. */
export function showExplorer(place, { scene, recipe, index, needs }) {
  const view = mount(place, scene);
  if (needs) {
    const more = "Its presets were computed ahead. To move the controls: ";
    view.say(elsewhere("This explorer", needs, more));
    place.dataset.state = "recorded";
    return () => view.destroy();
  }
  const ask = (message) => python.ask({ do: "explore", recipe, index, message });
  const life = new AbortController();
  let asked = false;
  async function follow() {
    if (asked) return;
    place.dataset.state = python.state === "ready" ? "loading" : python.state;
    if (python.state === "off") return view.say(offerToStart("The controls need Python.", "Load it"));
    if (python.state === "broken") return view.say(offerToStart(python.problem, "Try again"));
    view.say("Loading Python…");
    if (python.state !== "ready") return;
    asked = true;
    try {
      await ask(null);
      if (life.signal.aborted) return;
      view.connect(ask);
      view.say("");
      place.dataset.state = "live";
    } catch (error) {
      asked = !(error instanceof Stopped);
      place.dataset.state = "broken";
      view.say(`This explorer could not start. ${error.message}`);
    }
  }
  python.addEventListener("change", follow, { signal: life.signal });
  follow();
  return () => {
    life.abort();
    view.destroy();
  };
}

async function replaceStill(place) {
  let found;
  try {
    found = await fetchJSON(`${facts.chapter || "front"}/${place.dataset.key}.json`);
  } catch {
    const words = "This is a still: the explorer could not be fetched. Reload the page.";
    return place.append(element("p", { class: "live-note" }, words));
  }
  place.replaceChildren();
  if (!found.needs && python.state === "off") startUnlessSavingData();
  showExplorer(place, found);
}

/** One at a time, and always the one that is nearest to the screen. */
export async function replaceStills(places) {
  const distance = (place) => Math.abs(place.getBoundingClientRect().top - innerHeight / 4);
  const waiting = [...places];
  while (waiting.length) {
    waiting.sort((one, other) => distance(one) - distance(other));
    await replaceStill(waiting.shift());
  }
}

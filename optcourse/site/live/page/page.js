// Brings a page to life, once its text and stills are on the screen.
import { facts } from "./dom.js";

if (document.readyState !== "complete") {
  await new Promise((resolve) => addEventListener("load", resolve, { once: true }));
}
const stills = document.querySelectorAll(".live-explorer");
if (facts.kind === "exercises") {
  (await import("./exercises.js")).setUpExercises();
} else if (stills.length) {
  (await import("./explorers.js")).replaceStills(stills);
}

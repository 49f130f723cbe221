// The student's work as an exercises.ipynb, and back. Downloading needs no Python.
import { count, element, facts } from "./dom.js";
import { python } from "./python.js";

const MOST_MEGABYTES = 100; // as the grader's reader

/** The blank notebook with the work in it. The verdicts are there for `progress()` to read. */
function answered(blank, cells) {
  const notebook = structuredClone(blank);
  const byId = new Map(notebook.cells.map((cell) => [cell.id, cell]));
  for (const { id, work, verdict, exercise } of cells) {
    if (!work.isChanged) continue;
    byId.get(id).source = work.text.toWellFormed?.() ?? work.text;
    if (exercise && verdict?.said) {
      const output = { output_type: "display_data", data: { "text/plain": verdict.said }, metadata: {} };
      byId.get(`${exercise.name}-test`).outputs = [output];
    }
  }
  return notebook;
}

export function download(blank, cells) {
  const text = `${JSON.stringify(answered(blank, cells), null, 1)}\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  element("a", { href, download: "exercises.ipynb" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Puts a file's work in the cells. Gives the `words` to show, and how many were `loaded`. */
export async function load(file, cells) {
  const refusal = (reason) => ({ words: `${reason} Nothing was changed.`, loaded: 0 });
  if (file.size > MOST_MEGABYTES * 2 ** 20) return refusal(`${file.name} is over ${MOST_MEGABYTES} MB.`);
  let reply;
  try {
    const bytes = new Uint8Array(await file.arrayBuffer());
    const request = { do: "load", chapter: facts.chapter, name: file.name };
    reply = JSON.parse(await python.ask(request, undefined, bytes));
  } catch (error) {
    return refusal(`${file.name} could not be read. ${error.message}`);
  }
  if (reply.refused) return refusal(reply.refused);
  const found = cells.filter((cell) => cell.id in reply.sources);
  if (!found.length) return refusal(`${file.name} holds no answers.`);
  const words = [`Loaded ${count(found.filter((cell) => cell.exercise).length, "answer")} from ${file.name}.`];
  // Blank lines at the ends are no difference, and replacing the text would void its verdict.
  const differing = found.filter(({ id, work }) => work.text.trim() !== reply.sources[id].trim());
  if (differing.some((cell) => cell.work.isChanged)) {
    words.push("What they replaced is kept under each cell, in “Earlier versions”.");
  }
  for (const cell of differing) cell.replace(reply.sources[cell.id], `Before loading ${file.name}`);
  return { words: [...words, ...reply.notes].join(" "), loaded: found.length };
}

// Lets the student give Python a data file of their own. It never leaves the browser.
import { button, element, withCode } from "./dom.js";
import { python } from "./python.js";

const MOST_MEGABYTES = 50;

async function add(file) {
  if (file.size > MOST_MEGABYTES * 2 ** 20) return `${file.name} is over ${MOST_MEGABYTES} MB, and was not added.`;
  try {
    python.files.set(file.name, new Uint8Array(await file.arrayBuffer()));
  } catch (error) {
    return `${file.name} could not be read. ${error.message}`;
  }
  return `Your code can now read \`${JSON.stringify(file.name)}\`. After a reload of the page, add it again.`;
}

/** A `button` with its hidden `picker`, and the `message` that says what came of it. */
export function dataFileControls() {
  const message = element("p", { class: "live-note live-added", role: "status" });
  const picker = element("input", { type: "file", hidden: "" });
  picker.addEventListener("change", async () => {
    const [file] = picker.files;
    if (file) message.replaceChildren(...withCode(await add(file)));
    picker.value = "";
  });
  return { button: button("Add a data file", () => picker.click(), { "data-action": "add-file" }), picker, message };
}

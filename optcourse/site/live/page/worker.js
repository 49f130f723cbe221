// Holds Python, away from the page, so that the page stays alive whatever the code does.
import { boot } from "./boot.js";

let handle, pyodide;

onmessage = async ({ data }) => {
  try {
    if (data.manifest) {
      ({ handle, pyodide } = await boot(new URL(".", import.meta.url), data.manifest, data.archives));
      postMessage({ reply: "{}" });
    } else {
      for (const [name, content] of data.files) pyodide.FS.writeFile(name, content);
      postMessage({ reply: handle(data.request, (event) => postMessage({ event }), data.bytes) });
    }
  } catch (error) {
    // Anything but an exception of Python's own leaves the interpreter unusable.
    const fatal = error.name !== "PythonError" && !error.type;
    const text = String(error.message ?? error).trim();
    postMessage({ failure: text.split("\n").at(-1).slice(0, 500), fatal });
  }
};

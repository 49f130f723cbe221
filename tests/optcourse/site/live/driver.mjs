// Pyodide under Node.js, from a site's live folder: a line of JSON in, a line of JSON out.
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const base = pathToFileURL(`${process.argv[2]}/`);
const source = await readFile(new URL("boot.js", base));
const { boot } = await import(`data:text/javascript;base64,${source.toString("base64")}`);
const manifest = JSON.parse(await readFile(new URL("manifest.json", base)));
const read = async (url) => new Response(await readFile(url));
const { pyodide, handle } = await boot(base, manifest, ["numpy", "library", "tutor"], read);

for await (const line of createInterface({ input: process.stdin })) {
  const { request, python, data } = JSON.parse(line);
  const events = [];
  const bytes = new Uint8Array(Buffer.from(data ?? "", "base64"));
  const began = process.cpuUsage();
  try {
    const send = (event) => void events.push(JSON.parse(event));
    const text = python ? pyodide.runPython(python) : handle(JSON.stringify(request), send, bytes);
    const seconds = process.cpuUsage(began).user / 1e6;
    console.log(JSON.stringify({ ...JSON.parse(text), events, seconds }));
  } catch (error) {
    console.log(JSON.stringify({ crash: error.message }));
  }
}

// Run by Node.js while the site is built: has Pyodide compile what a page will import.
import { readFile, writeFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { boot } from "./boot.mjs";

const manifest = JSON.parse(await readFile("manifest.json", "utf8"));
const here = pathToFileURL(`${process.cwd()}/`);
const read = async (url) => new Response(await readFile(url));
try {
  const { pyodide } = await boot(here, manifest, ["numpy", "library", "tutor"], read);
  const code = "from optcourse.site.live.python.bytecode import compile_all; compile_all()";
  await writeFile("bytecode.json", pyodide.runPython(code));
} catch (error) {
  // Left to itself, Node.js would print the line that threw: all of Pyodide's minified source.
  console.error(error.message);
  process.exitCode = 1;
}

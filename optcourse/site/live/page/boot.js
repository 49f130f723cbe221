// Starts Pyodide with the course in it: in the page's worker, and in Node.js at build time.

async function unzip(url, get) {
  const response = await get(url);
  if (!response.ok) throw new Error(`${url.pathname} could not be fetched (${response.status}).`);
  const stream = response.body.pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// An archive is a line of JSON with the names and sizes of its files, and then the files.
function unpack(pyodide, bytes, folder) {
  let at = bytes.indexOf(10) + 1;
  for (const [name, size] of JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)))) {
    const path = `${folder}/${name}`;
    pyodide.FS.mkdirTree(path.slice(0, path.lastIndexOf("/")));
    pyodide.FS.writeFile(path, bytes.subarray(at, at + size), { canOwn: true });
    at += size;
  }
}

/** `handle(text, send, bytes)` answers a request: see python/requests.py. */
export async function boot(base, manifest, archives, get = fetch) {
  const url = (name) => new URL(manifest[name], base);
  const place = async (name) =>
    base.protocol === "file:" ? (await import("node:url")).fileURLToPath(url(name)) : url(name).href;
  const start = async () => {
    const { loadPyodide } = await import(new URL("pyodide.mjs", url("pyodide")));
    return loadPyodide({
      indexURL: await place("pyodide"),
      stdLibURL: await place("stdlib"),
      stdin: () => null,
    });
  };
  const downloads = archives.map((name) => unzip(url(name), get));
  const [pyodide, ...contents] = await Promise.all([start(), ...downloads]);
  const folder = pyodide.runPython("import sys; next(p for p in sys.path if 'site-packages' in p)");
  for (const bytes of contents) unpack(pyodide, bytes, folder);
  pyodide.runPython("import importlib; importlib.invalidate_caches()");
  const { handle } = pyodide.pyimport("optcourse.site.live.python.requests");
  return { pyodide, handle };
}

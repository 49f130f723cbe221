"""The site's own Python, under Node.js, answering the requests that a page would make."""

import base64
import json
import subprocess
from contextlib import contextmanager
from pathlib import Path


class Pyodide:
    def __init__(self, process):
        self._process = process

    def _exchange(self, message):
        print(json.dumps(message), file=self._process.stdin, flush=True)
        reply = json.loads(self._process.stdout.readline())
        assert "crash" not in reply, reply["crash"]
        return reply

    def ask(self, data=b"", **request):
        """The reply, with the `events` that came before it and the CPU `seconds` it took."""
        return self._exchange({"request": request, "data": base64.b64encode(data).decode()})

    def evaluate(self, code):
        """The code must end in an expression that gives a JSON object."""
        return self._exchange({"python": code})

    def run(self, chapter, cell, sources, do="check"):
        return self.ask(do=do, chapter=chapter, cell=cell, sources=sources)


@contextmanager
def pyodide(live_folder):
    command = ["node", Path(__file__).with_name("driver.mjs"), live_folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, encoding="utf-8") as process:
        try:
            yield Pyodide(process)
        finally:
            process.kill()

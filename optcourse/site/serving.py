"""Serves a built site to this computer alone, compressed as a real host would send it."""

from __future__ import annotations

import functools
import gzip
import io
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlsplit

from autograder.errors import CourseError

# Stated here, since the system's own table may be missing these, or wrong, as on Windows.
_COMPRESSED = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".ipynb": "application/x-ipynb+json",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".mjs": "text/javascript; charset=utf-8",
    ".py": "text/plain; charset=utf-8",
    ".svg": "image/svg+xml",
    ".txt": "text/plain; charset=utf-8",
    ".wasm": "application/wasm",
}
_AS_THEY_ARE = {
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".whl": "application/zip",
    ".woff2": "font/woff2",
    ".zip": "application/zip",
}


@functools.lru_cache(maxsize=256)
def _gzipped(path: Path, version: str) -> bytes:
    return gzip.compress(path.read_bytes(), 6)


class _Handler(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def send_head(self) -> BinaryIO | None:
        path = Path(self.translate_path(self.path))
        if "\0" in str(path) or any(
            p.startswith(".") for p in path.relative_to(self.directory).parts
        ):
            self.send_error(HTTPStatus.NOT_FOUND)
            return None
        if path.is_dir():
            if not urlsplit(self.path).path.endswith("/"):
                return super().send_head()  # It redirects to the name with a slash.
            path /= "index.html"
        if not path.is_file():
            self.send_error(HTTPStatus.NOT_FOUND)
            return None
        version = f'W/"{path.stat().st_mtime_ns}-{path.stat().st_size}"'
        unchanged = self.headers.get("If-None-Match") == version
        self.send_response(HTTPStatus.NOT_MODIFIED if unchanged else HTTPStatus.OK)
        self.send_header("ETag", version)
        self.send_header("Cache-Control", "no-cache")
        self.send_header("Vary", "Accept-Encoding")
        if unchanged:
            self.end_headers()
            return None
        if path.suffix in _COMPRESSED and "gzip" in self.headers.get("Accept-Encoding", ""):
            content = _gzipped(path, version)
            self.send_header("Content-Encoding", "gzip")
        else:
            content = path.read_bytes()
        kind = (_COMPRESSED | _AS_THEY_ARE).get(path.suffix) or self.guess_type(path)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return io.BytesIO(content)

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # The reader has gone on to another page.
            self.close_connection = True


def server(folder: Path, port: int = 0) -> ThreadingHTTPServer:
    """Bound to loopback, and ready for `serve_forever`. Port 0 is any free one."""
    handler = functools.partial(_Handler, directory=str(folder.resolve()))
    try:
        return ThreadingHTTPServer(("127.0.0.1", port), handler)
    except OSError as error:
        raise CourseError(
            f"Cannot serve on port {port}: {error.strerror}. Choose another with --port."
        ) from None

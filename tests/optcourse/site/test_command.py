"""`optcourse site`: what it does to a folder, what it leaves out, and its server."""

import base64
import gzip
import html
import importlib.util
import io
import json
import re
import urllib.error
import urllib.request
import zipfile

import pytest
from typer.testing import CliRunner

from autograder import catalog
from autograder.errors import CourseError
from optcourse.cli import make_app
from optcourse.site import building
from optcourse.site.serving import server
from tests.optcourse.site.served import served

CHAPTER = catalog.chapter("03-line-search")


def site_command(*arguments):
    return CliRunner().invoke(make_app(), ["site", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def made(monkeypatch):
    """The files that a build will give."""
    files = {"index.html": b"front", "old/page.html": b"old"}
    monkeypatch.setattr(building, "site_files", lambda *_, **__: dict(files))
    return files


def test_a_rebuild_removes_its_own_old_files_and_nothing_else(tmp_path, made):
    (tmp_path / "CNAME").write_text("mine")
    made["notes/edited.html"] = b"ours"
    assert site_command(tmp_path).exit_code == 0
    (tmp_path / "notes/edited.html").write_text("mine")
    made.clear()
    made["index.html"] = b"newer"
    again = site_command(tmp_path)
    assert again.exit_code == 1 and "Not removed: notes/edited.html" in again.output
    assert (tmp_path / "index.html").read_text() == "newer"
    assert {path.name for path in tmp_path.iterdir()} == {
        ".optcourse",
        "CNAME",
        "index.html",
        "notes",
    }


def test_a_users_own_front_page_is_not_overwritten(tmp_path, made):
    (tmp_path / "index.html").write_text("mine")
    done = site_command(tmp_path)
    assert done.exit_code == 1 and "Not written: index.html" in done.output
    assert (tmp_path / "index.html").read_text() == "mine"


def test_a_record_from_a_later_release_is_refused(tmp_path, made):
    (tmp_path / ".optcourse").mkdir()
    (tmp_path / ".optcourse/site.json").write_text('{"format": 2}')
    with pytest.raises(CourseError, match="later optcourse"):
        site_command(tmp_path)


def test_bad_arguments_are_refused_before_anything_is_written(tmp_path):
    (tmp_path / "file").touch()
    with server(tmp_path) as busy:
        for arguments, message in [
            ([tmp_path / "file"], "is a file"),
            ([tmp_path / "new", "line-search"], "Did you mean 03-line-search"),
            ([tmp_path / "new", "--repo", "course"], "OWNER/NAME"),
            ([tmp_path / "new", "--serve", "--port", busy.server_port], "Choose another"),
        ]:
            with pytest.raises(CourseError, match=message):
                site_command(*arguments)
    assert not (tmp_path / "new").exists()


def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "typst" else find(n))
    with pytest.raises(CourseError, match=r'typst.*pip install "\.\[site\]"'):
        site_command(tmp_path)


def texts(name, content):
    """A file as words with no markup, and so for each file packed inside it."""
    if name.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for inner in archive.namelist():
                yield from texts(f"{name}/{inner}", archive.read(inner))
    elif name.endswith((".html", ".js", ".json", ".ipynb", ".py")):
        text = content.decode()
        for packed in re.findall(r"UEsDB[A-Za-z0-9+/=]{1000,}", text):
            yield from texts(f"{name}.zip", base64.b64decode(packed))
        text = html.unescape(re.sub("<[^<>]*>", "", text)) if name.endswith(".html") else text
        yield name, re.sub(r"\\+n|[^A-Za-z0-9]", "", text)


def model_answer(cell):
    parts = re.split("(?:BEGIN|END) SOLUTION|Rubric", "".join(cell["source"]))
    hidden = parts[1] if cell["cell_type"] == "code" else parts[0]
    return re.sub("[^A-Za-z0-9]", "", re.sub(r"\\n", "", hidden))


def test_an_edition_without_solutions_holds_none_and_one_with_them_does(site, tmp_path):
    """The library is left aside: the page's Python imports it, as a student's computer does."""
    options = ["--no-solutions", "--no-pdf", "--repo", "sample/fork"]
    assert site_command(tmp_path, CHAPTER.name, *options).exit_code == 0
    cells = json.loads(CHAPTER.solved_notebook.read_text("utf-8"))["cells"]
    answers = {cell["id"]: model_answer(cell) for cell in cells if cell["id"].endswith("-answer")}

    def leaks(paths):
        found = [each for path in paths for each in texts(path.name, path.read_bytes())]
        return {(id, name) for id, body in answers.items() for name, text in found if body in text}

    assert {id for id, _ in leaks(site.glob(f"colab/{CHAPTER.name}/*"))} == answers.keys()
    assert not leaks(path for path in tmp_path.rglob("*") if path.is_file())
    assert not (tmp_path / "source").exists()
    page = (tmp_path / CHAPTER.name / "exercises.html").read_text("utf-8")
    assert f"/github/sample/fork/blob/colab-notebooks/{CHAPTER.name}/exercises.ipynb" in page
    assert "08-lbfgs" not in page and "optcourse.pdf" not in page


def test_the_server_compresses_names_the_type_and_shows_only_the_site(tmp_path):
    for name in ("site/a.wasm", "site/b.mjs", "site/.optcourse/site.json", "beside.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"content")
    with server(tmp_path) as bound:
        assert bound.server_address[0] == "127.0.0.1"
    with served(tmp_path / "site") as address:

        def get(path, headers):
            try:
                return urllib.request.urlopen(urllib.request.Request(address + path, None, headers))
            except urllib.error.HTTPError as reply:
                return reply

        reply = get("a.wasm", {"Accept-Encoding": "gzip"})
        assert reply.headers["Content-Type"] == "application/wasm"
        assert gzip.decompress(reply.read()) == get("a.wasm", {}).read() == b"content"
        assert get("a.wasm", {"If-None-Match": reply.headers["ETag"]}).status == 304
        assert get("b.mjs", {}).headers.get_content_type() == "text/javascript"
        for path in ("", "../beside.txt", ".optcourse/site.json"):
            assert get(path, {}).status == 404

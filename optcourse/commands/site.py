"""`optcourse site`."""

import contextlib
import dataclasses
import importlib.util
import sys
from pathlib import Path
from typing import Annotated

import typer

from autograder.errors import CourseError

_EXTRA = ("bs4", "markdown_it", "platformdirs", "py_mini_racer", "pygments", "typst")


def _require_extra() -> None:
    if missing := [name for name in _EXTRA if not importlib.util.find_spec(name)]:
        raise CourseError(
            f"The site needs the course's `site` extra: {', '.join(missing)} cannot be found. In "
            'the course\'s folder, run `pip install ".[site]"`, or use `python run.py site DIR`.'
        )


def _build(
    folder: Path, chapters: list[str] | None, repo: str | None, solutions: bool | None, pdf: bool
) -> bool:
    """Returns whether every file could be written."""
    from optcourse.build.edition import Edition
    from optcourse.copies import refuse_bad_folder, remove_copies, write_copies
    from optcourse.site.building import site_files

    refuse_bad_folder(folder, "site")
    edition = Edition.load()
    if repo is not None:
        edition = dataclasses.replace(edition, repo=repo)
    if solutions is not None:
        edition = dataclasses.replace(edition, solutions=solutions)
    files = site_files(edition, chapters, pdf=pdf, say=lambda step: print(step, file=sys.stderr))
    copies = write_copies(files, folder, "site")
    left = remove_copies(files, folder, "site")
    megabytes = sum(map(len, files.values())) / 1e6
    print(f"The site is in {folder}: {len(files)} files, {megabytes:.0f} MB.")
    kept = copies.edited + copies.outdated
    for name in kept:
        print(f"  Not written: {name} is your own, or was edited. Move it and run this again.")
    for name in left:
        print(f"  Not removed: {name} is no longer part of the site, but was edited.")
    return not kept and not left


def register(app: typer.Typer) -> None:
    @app.command()
    def site(
        folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
        chapters: Annotated[
            list[str] | None,
            typer.Argument(metavar="[CHAPTER]...", help="Which chapters. The default is all."),
        ] = None,
        serve: Annotated[
            bool, typer.Option("--serve", help="Then serve it, to this computer only.")
        ] = False,
        port: Annotated[
            int, typer.Option(min=0, max=65535, help="The port for --serve; 0 is any free one.")
        ] = 8000,
        repo: Annotated[
            str | None,
            typer.Option(metavar="OWNER/NAME", help="On GitHub, for the Open in Colab links."),
        ] = None,
        solutions: Annotated[
            bool | None,
            typer.Option(help="Include worked solutions. The default is as the course was built."),
        ] = None,
        pdf: Annotated[bool, typer.Option(help="Include the course as one PDF.")] = True,
    ) -> None:
        """Build the course as a web site, with live figures and exercises checked in the page."""
        _require_extra()
        from optcourse.site.serving import server

        folder = folder.expanduser()
        # The port is taken first, so that a busy one is found before the build and not after it.
        with server(folder, port) if serve else contextlib.nullcontext() as running:
            is_whole = _build(folder, chapters, repo, solutions, pdf)
            if running:
                print(
                    f"Open http://127.0.0.1:{running.server_port}/ (Ctrl-C stops it).", flush=True
                )
                with contextlib.suppress(KeyboardInterrupt):
                    running.serve_forever()
            elif not is_whole:
                raise typer.Exit(1)
            else:
                print("To read it here, add --serve. To publish it, copy it to any static host.")

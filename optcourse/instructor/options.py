"""The options that several of the instructor's commands take, and how they print."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

import typer

PANEL = "For instructors"

Name = Annotated[
    str,
    typer.Argument(
        metavar="NAME", help="An assignment of course.toml, or a chapter's folder name."
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The --out of `optcourse grade`.")]
Folders = Annotated[
    list[Path], typer.Argument(metavar="DIR...", help="Each an --out of `optcourse grade`.")
]
Roster = Annotated[Path | None, typer.Option(help="The class list, to show who handed in nothing.")]
Canvas = Annotated[Path | None, typer.Option(help="Canvas's exported gradebook, to fill in.")]
Moodle = Annotated[Path | None, typer.Option(help="Moodle's grading worksheet, to fill in.")]
Column = Annotated[str | None, typer.Option(help="The Canvas assignment's title or id.")]
Groups = Annotated[
    Path | None, typer.Option(help="A list of groups: a hand-in counts for its author's group.")
]
Encoding = Annotated[str | None, typer.Option(help="Of a CSV file that is not Unicode: cp1251…")]
TimeZone = Annotated[
    str | None, typer.Option(help="Of the times in Moodle's worksheet, as Europe/Berlin.")
]
StillToCome = Annotated[
    list[str] | None,
    typer.Option(metavar="STUDENT", help="Has an extension, and is in no download or list yet."),
]
Seed = Annotated[
    int | None, typer.Option(min=0, help="Chooses the hidden cases. By default a random one.")
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Hand-ins run at once.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def say(text: str, *, bold: bool = False) -> None:
    """A student's file name must not be able to steer the terminal, or to stop a legacy one."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    typer.secho(text.encode(encoding, "replace").decode(encoding), bold=bold or None)


def say_lines(lines: Iterable[str]) -> None:
    for line in lines:
        say(f"  {line}")


def say_files(files: Mapping[Path, str]) -> None:
    """Each file that was written, with what it is for."""
    say("")
    width = max(len(str(path)) for path in files)
    say_lines(f"{path!s:{width}}  {purpose}" for path, purpose in files.items())

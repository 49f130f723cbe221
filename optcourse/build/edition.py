"""The choices of whoever publishes the course, remembered from one build to the next."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from autograder.catalog import course_root
from autograder.errors import CourseError
from optcourse.colab.addresses import badge, check_repo, colab_link

_FORMAT = 1


@dataclass(frozen=True)
class Edition:
    #: OWNER/NAME on GitHub, or empty while the course has no public address.
    repo: str = ""
    solutions: bool = True

    def __post_init__(self) -> None:
        if self.repo:
            check_repo(self.repo)

    def badge(self, chapter: str, kind: str) -> str:
        return badge(colab_link(self.repo, f"notebooks/{chapter}/{kind}.ipynb", "main"))

    @classmethod
    def load(cls) -> Edition:
        if not _path().is_file():
            return cls()
        try:
            stored = json.loads(_path().read_text(encoding="utf-8-sig"))
            if stored.get("format", _FORMAT) > _FORMAT:
                raise CourseError(f"{_path()} is from a newer optcourse. Update the course.")
            return cls(stored["repo"], stored["solutions"])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise CourseError(f"{_path()} cannot be read ({error}). Delete it.") from None

    def save(self) -> None:
        if self == Edition():
            _path().unlink(missing_ok=True)
        else:
            text = json.dumps({"format": _FORMAT, **asdict(self)}, indent=1)
            _path().write_text(text + "\n", encoding="utf-8")


def _path() -> Path:
    return course_root() / "solutions" / "edition.json"

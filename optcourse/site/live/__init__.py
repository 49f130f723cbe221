"""What runs in the site's pages: the explorers and the exercises, on Python in the browser.

`markup` is what the pages hold, and `writing` makes what they load. page/ is their JavaScript,
and python/ is what their worker runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from optcourse.site.live.markup import exercise_cell as exercise_cell
from optcourse.site.live.markup import explorer as explorer
from optcourse.site.live.markup import front_explorer as front_explorer
from optcourse.site.live.markup import head as head

if TYPE_CHECKING:
    from optcourse.build.edition import Edition

__all__: list[str] = []


def write(out: Path, edition: Edition, chapters: Sequence[str]) -> None:
    # The probe is part of this package, and must start with nothing imported that a browser lacks.
    from optcourse.site.live import writing

    writing.write(out, edition, chapters)

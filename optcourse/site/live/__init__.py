"""What runs in the site's pages: the explorers and the exercises, on Python in the browser."""

from optcourse.site.live.markup import exercise_cell as exercise_cell
from optcourse.site.live.markup import explorer as explorer
from optcourse.site.live.markup import front_explorer as front_explorer
from optcourse.site.live.markup import head as head

__all__: list[str] = []

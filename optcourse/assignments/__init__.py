"""An instructor's own folder: course.toml, private exercises, and the notebooks made from them."""

from optcourse.assignments.course_file import CourseFile as CourseFile
from optcourse.assignments.course_file import read_course as read_course
from optcourse.assignments.finding import find as find
from optcourse.assignments.finding import of_notebook as of_notebook

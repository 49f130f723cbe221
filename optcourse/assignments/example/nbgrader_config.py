"""Makes this folder a course for stock nbgrader. `optcourse release` writes its source/."""

from optcourse.assignments.for_nbgrader import configure_folder

c = configure_folder(get_config(), __file__)  # noqa: F821
c.CourseDirectory.course_id = "optcourse"
# c.Exchange.root = "/srv/nbgrader/exchange"

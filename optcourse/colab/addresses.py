"""Where Colab finds a published notebook. It opens one from GitHub, but not from a web site."""

import re
from urllib.parse import quote

from autograder.errors import CourseError

#: The branch that .github/workflows/publish.yml fills with the Colab edition.
BRANCH = "colab-notebooks"
SITE = "https://colab.research.google.com"


def check_repo(repo: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*/[\w.-]+", repo, re.ASCII):
        raise CourseError(f"--repo takes a GitHub repository as OWNER/NAME, not {repo!r}.")


def colab_link(repo: str, name: str, branch: str = BRANCH) -> str:
    """The address that opens `name` (`03-line-search/theory.ipynb`) of OWNER/NAME in Colab."""
    check_repo(repo)
    return f"{SITE}/github/{repo}/blob/{quote(branch, safe='')}/{quote(name)}"


def badge(link: str) -> str:
    """Markdown for Colab's "Open in Colab" button."""
    return f"[![Open in Colab]({SITE}/assets/colab-badge.svg)]({link})"

"""`python -m optcourse.build.figures 03 12` lists the faults of built chapters' figures."""

import sys

import nbformat

from autograder import catalog
from optcourse.build.theory import figure_faults


def main(prefixes: tuple[str, ...]) -> int:
    found = []
    for name in catalog.chapters():
        if not prefixes or name.startswith(prefixes):
            path = catalog.chapter(name).student_notebook.with_name("theory.ipynb")
            found += [f"{name}: {fault}" for fault in figure_faults(nbformat.read(path, 4))]
    print("\n".join(found) or "No faults.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(tuple(sys.argv[1:])))

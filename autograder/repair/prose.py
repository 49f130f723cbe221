"""Tells prose, which may be a written answer, from headings, code and remarks on code."""

import re
from collections.abc import Container

from autograder.repair.statements import parse

_PAPERWORK = re.compile(r"(?im)^\W*(name|student|id|date|e-?mail|course|section|group)\b.{0,12}:.*")
_IN_WORDS = re.compile(r'''(?s)"""(.*?)"""|\'\'\'(.*?)\'\'\'|#([^\n]*)|"([^"\n]*)"|'([^'\n]*)\'''')
_FEWEST_WORDS = 4  # "Scratch work" is no answer
_FEWEST_WORDS_IN_CODE = 12  # nor is a short comment
_FEWEST_WORDS_IN_A_FUNCTION = 20  # there, a sentence is about the function
_DEFINITION = re.compile(r"\bdef +\w+ *\(|(?m:^class +\w+ *[(:])")
# A string, or the comments of lines that follow each other.
_PASSAGE = re.compile(
    r"""(?s)"{3}.*?"{3}|'{3}.*?'{3}|#[^\n]*(?:\n[ \t]*#[^\n]*)*|"[^"\n]*"|'[^'\n]*'"""
)
_NAMES_AN_EXERCISE = re.compile(
    r"(?i)\b(ex|exercise|q|question|problem|task)\.? ?\d|\b(answer|proof) ?:"
)


def is_prose(text: str, fewest: int = _FEWEST_WORDS) -> bool:
    text = _PAPERWORK.sub("", text)
    spaced = len(re.findall(r"[^\W\d_]{2,}", text))
    unspaced = len(re.findall(r"[\u3040-\u9fff\u0e00-\u0e7f]", text)) // 2
    return spaced + unspaced >= fewest or bool(re.search(r"\$.{8,}\$", text))


def has_prose_in_code(own_lines: str, source: str, known: Container[str]) -> bool:
    """In a cell's comments or strings, or typed as it is. `known` lines are not the student's."""
    if _DEFINITION.search(source):
        return bool(long_passages(source, known))
    if not parse(source).error:
        own_lines = "\n".join(part for parts in _IN_WORDS.findall(own_lines) for part in parts)
    return _is_prose_not_code(own_lines, _FEWEST_WORDS_IN_CODE)


def long_passages(source: str, known: Container[str]) -> list[str]:
    """The comments and strings that are each too long for a remark on the code."""
    passages = []
    for match in _PASSAGE.finditer(source):
        lines = (line.strip() for line in match[0].split("\n"))
        bare = (re.sub(r"^# ?", "", line) for line in lines if line not in known)
        text = "\n".join(line for line in bare if line.strip() not in known).strip("\"'\n ")
        is_inside = source[source.rfind("\n", 0, match.start()) + 1] in " \t"
        on_the_code = is_inside and not _NAMES_AN_EXERCISE.search(text)
        fewest = _FEWEST_WORDS_IN_A_FUNCTION if on_the_code else _FEWEST_WORDS_IN_CODE
        if _is_prose_not_code(text, fewest) and not _DEFINITION.search(text):
            passages.append(text)
    return passages


def _is_prose_not_code(text: str, fewest: int) -> bool:
    turned_off_code = 2 * len(re.findall(r"[()=\[\]]", text)) > len(text.split())
    return not turned_off_code and is_prose(text, fewest)

"""A table of odd forms of an array, and what every entry point must do with each.

A test file lists its `Slot`s, the places where an array goes in (as an argument, or as what a
user's function returns), and runs `check` on each pair of slot and form.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Slot:
    """`run(form)` makes the call with `form(array)` in the slot, and returns what it returns."""

    name: str
    run: Callable
    #: The numbers to compare, from what `run` returned.
    answer: Callable = lambda result: result.x
    #: Forms that lose nothing, but that this slot may refuse with a message.
    may_refuse: tuple = ()
    #: {form: the right answer}, for a form with a meaning here, such as a mask on data.
    honours: dict | None = None


def _first_entry(array):
    return np.arange(np.size(array)).reshape(np.shape(array)) == 0


def _read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


def _table(array):
    if np.ndim(array) == 2:
        return pd.DataFrame(array)
    return pd.Series(array, index=np.arange(np.size(array))[::-1]) if np.ndim(array) else array


def _with_na(array):
    entries = np.array(array, dtype=object)
    entries[_first_entry(array)] = pd.NA
    return entries


#: The same numbers in another container: the answer must not change.
SAME = {
    "list": lambda a: np.asarray(a).tolist(),
    "read-only": _read_only,
    "big-endian": lambda a: np.asarray(a).astype(">f8"),
    "long double": lambda a: np.asarray(a).astype(np.longdouble),
    "objects": lambda a: np.asarray(a).astype(object),
    "fractions": np.frompyfunc(lambda v: Fraction(v) if np.isfinite(v) else v, 1, 1),
    "complex, all real": lambda a: np.asarray(a) + 0j,
    "nothing masked": lambda a: np.ma.array(a, mask=False),
    "pandas": _table,
    "matrix": lambda a: np.asarray(a).view(np.matrix) if np.ndim(a) == 2 else a,
    "sparse": lambda a: sparse.csr_matrix(a) if np.ndim(a) == 2 else a,
}

#: (form, words): something that a plain cast would drop. It must be named, or honoured.
LOSSY = {
    "masked": (lambda a: np.ma.array(a, mask=_first_entry(a)), ("mask",)),
    "missing": (_with_na, ("missing", "mask")),
    "complex": (lambda a: np.asarray(a) + 1j * _first_entry(a), ("complex",)),
    "None": (lambda a: None, ("None", "Give", "needs")),
    "words": (lambda a: np.full(np.shape(a), "many"), ("number",)),
    "dates": (lambda a: np.zeros(np.shape(a), dtype="datetime64[D]"), ("number",)),
}

FORMS = [*SAME, *LOSSY]


@cache
def _plain_answer(slot):
    return slot.answer(slot.run(np.asarray))


def check(slot, form):
    """Assert that the slot honours the form, or names it in an error, a warning or a failure."""
    if form in SAME:
        with warnings.catch_warnings(action="error"):
            expected = _plain_answer(slot)
            try:
                found = slot.answer(slot.run(SAME[form]))
            except (TypeError, ValueError):
                if form in slot.may_refuse:
                    return
                raise
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
        return
    spoil, words = LOSSY[form]
    if slot.honours and form in slot.honours:
        np.testing.assert_allclose(slot.answer(slot.run(spoil)), slot.honours[form], rtol=1e-6)
        return
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = slot.run(spoil)
        except (TypeError, ValueError) as error:
            said = str(error)
        else:
            said = "" if getattr(result, "success", True) else result.message
    said += " ".join(str(w.message) for w in caught if w.category is RuntimeWarning)
    assert any(word in said for word in words), f"{slot.name} took {form} and said {said!r}"

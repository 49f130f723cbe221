"""Files in the shapes that instruments and agencies write, and random mixtures of those shapes.

Each sample in samples.txt starts with "=== name | columns | outcome". The outcome is the right
values, or a pattern for the error or the warning. An arrow stands for a tab.
"""

import json
import random
from pathlib import Path

import pytest

from shared.tables import read_columns

TEXT = Path(__file__).with_name("samples.txt").read_text(encoding="utf-8")
SAMPLES = {sample.split(" | ")[0]: sample for sample in TEXT.split("=== ")[1:]}
HEADINGS = ["Time (s)", "Cell voltage [V]", "I", "temp_2", "Flow rate"]
PREAMBLES = [[], ["Run 3, Tuesday", ""], ["# made on 2020-01-01"], ["Gain{0}10", "Rate{0}2", ""]]
FOOTERS = [[], ["", "Source: the lab book, page 3"], ["# end"], ["", "Points:{0}12"]]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_read_rightly_or_the_message_names_the_cause(name, tmp_path):
    title, content = SAMPLES[name].split("\n", 1)
    columns, outcome = map(json.loads, title.split(" | ")[1:])
    path = tmp_path / "data.txt"
    path.write_text(content.replace("→", "\t"), encoding="utf-8")

    def read():
        return [column.tolist() for column in read_columns(path, *columns, skip_missing=True)]

    if isinstance(outcome, list):
        assert read() == outcome
    elif outcome.startswith("warns: "):
        with pytest.warns(UserWarning, match=outcome.removeprefix("warns: ")):
            read()
    else:
        with pytest.raises(ValueError, match=outcome):
            read()


def random_file(rng):
    """The text, the columns to ask for, and their values in the rows that are complete."""
    headings = rng.sample(HEADINGS, rng.randint(2, 5))
    style = rng.choice([",", ";", "\t", "|", "<", ">"])
    mark = "." if style == "," else rng.choice(".,")
    digits = [rng.choice([0, 1, 2, 4]) for _ in headings]
    rows = [[round(rng.uniform(-50, 90), d) for d in digits] for _ in range(rng.randint(4, 12))]
    for row in rng.sample(rows, rng.randint(0, 2)):
        row[rng.randrange(len(headings))] = None
    gap = rng.choice(["", "", "NA", "***"])

    def line(cells):
        if style in "<>":
            padded = zip(cells, headings, strict=True)
            return "  ".join(f"{cell:{style}{max(len(name), 9)}}" for cell, name in padded)
        return style.join(cells)

    def text(value, places):
        return gap if value is None else f"{value:.{places}f}".replace(".", mark)

    body = [line(list(map(text, row, digits))) for row in rows]
    for extra in rng.sample(["", "#" + body[0], "# a note", line(headings)], rng.randint(0, 2)):
        body.insert(rng.randint(1, len(body)), extra)
    units = [line(["(mV)"] * len(headings))] * rng.randint(0, 1)
    lines = [*rng.choice(PREAMBLES), line(headings), *units, *body, *rng.choice(FOOTERS)]
    content = "\n".join(lines).format("  " if style in "<>" else style)
    places = rng.sample(range(len(headings)), rng.randint(1, 2))
    complete = [row for row in rows if all(row[k] is not None for k in places)]
    columns = rng.choice([places, [headings[k] for k in places]])
    return content, columns, [[row[k] for row in complete] for k in places]


def test_random_mixtures_of_ordinary_features_are_read_rightly(tmp_path):
    path = tmp_path / "data.txt"
    for seed in range(400):
        content, columns, expected = random_file(random.Random(seed))
        path.write_text(content, encoding="utf-8")
        got = read_columns(path, *columns, skip_missing=True)
        assert [column.tolist() for column in got] == expected, content

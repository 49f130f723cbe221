import json
import subprocess
import sys

import pytest

from shared.tables import read_columns

CLEAN = "x,y\n1,2.5\n2,-3.75\n3,1500.5\n"
GERMAN = "x;y\n1;2,5\n2;-3,75\n3;1500,5\n"
EXPECTED = [[1, 2, 3], [2.5, -3.75, 1500.5]]
SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands marks": GERMAN.replace("1500", "1.500"),
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "savetxt": "# x y\n1e0 2.5e+00\n2 -3.75\n3 1.5005E3\n",
    "quoted decimal commas": 'x,y\n1,"2,5"\n2,"-3,75"\n3,"1500,5"\n',
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "title": "Run 3, Tuesday\n\n" + CLEAN,
    "separator hint": "sep=;\n" + GERMAN,
    "units": CLEAN.replace("y\n", "y\ns,m\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "footer": CLEAN + "\nSource: the lab book\n",
    "everything": ("Größe;\n;\n" + GERMAN + ";\n").replace("\n", "\r\n").encode("cp1252"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [column.tolist() for column in read_columns(path, *columns, **options)]

    return read


@pytest.mark.parametrize("columns", [("x", "Y"), (0, 1)])
@pytest.mark.parametrize("how", SAVED)
def test_a_table_gives_the_same_numbers_however_it_was_saved(read, how, columns):
    assert read(SAVED[how], *columns) == EXPECTED


@pytest.mark.parametrize("title", ["", "My data\n", "My data, again\n"])
def test_a_table_with_no_header_keeps_its_first_row(read, title):
    assert read(title + CLEAN.removeprefix("x,y\n"), 0, 1) == EXPECTED


def test_a_single_column_with_decimal_commas_is_not_split(read):
    assert read("y\n2,5\n3,75\n", "y") == [[2.5, 3.75]]


@pytest.mark.parametrize("columns", [("x", "y"), (0, 1)])
@pytest.mark.parametrize(
    "content, words",
    [
        ("", "empty"),
        (b"PK\x03\x04abc", "Save the sheet as CSV"),
        ("x,y\n1,2\n2,abc\n", "'abc' in row 3"),
        ("x,y\n1,2\n#DIV/0!,3\n4,5\n", "row 3"),
        ("x,y\n1,10²\n2,3\n", "not a number"),
        ("x,y\n1,\n2,3\n3,4\n", "row 2 has no value.*skip_missing"),
        ("x,y\n1,5,2,5\n2,5,3,5\n", "more cells"),
        ("x;y\n1;1,234\n2;2,500\n", "decimal mark or a thousands mark"),
        ("x;y\n1;1,5\n2;2.5\n", "row 3.*decimal mark"),
        ("x,y,\n1,2,\n3,4,\n4,6,Total\n", "row 4"),
        ('x,y\n1,"2\n3,4\n', "quotation mark"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, content, words, columns):
    with pytest.raises(ValueError, match=f"data.csv: .*{words}"):
        read(content, *columns)


def test_the_options_that_errors_suggest_work(read):
    assert read("x;y\n1;1,234\n", "y", decimal=",") == [[1.234]]
    assert read("x,y\n1,NA\n2,3\n", "x", "y", skip_missing=True) == [[2], [3]]
    legacy = "Масса,y\n1,2\n".encode("cp1251")
    with pytest.raises(ValueError, match="encoding="):
        read(legacy, "Масса")
    assert read(legacy, "Масса", encoding="cp1251") == [[1]]
    assert read("Größe,y\n1,2\n".encode("cp1252"), "Größe") == [[1]]


def test_an_unknown_column_lists_the_headings(read):
    with pytest.raises(ValueError, match="'z'. The headings are 'x', 'y'"):
        read(CLEAN, "x", "z")


def test_reading_needs_neither_pandas_nor_scipy():
    code = (
        "import sys; from shared import datasets, tables; before = set(sys.modules)\n"
        "tables.read_columns(datasets.path('us_census.csv'), 'year'); datasets.penguins()\n"
        "sys.exit('pandas' in sys.modules or 'scipy' in set(sys.modules) - before)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    "content, options",
    [
        ("x:y\n1:2\n3:4\n", {"delimiter": ":"}),
        ("x y\n1 2\n3 4\n", {"delimiter": " "}),
        ("x  y\n1002\n3004\n", {"widths": [1, 3]}),
        ("x,y\n7,8\nx,y\n1,2\n3,4\n", {"header_row": 3}),
        ("1,2\n3,4\n", {"header_row": False, "names": ["x", "y"]}),
        ("a,b\n1,2\n3,4\n", {"names": ["x", "y"]}),
        ("x,y\n1,2 $ warm\n$ 7,8\n3,4\n", {"comment": "$"}),
        ("n,x,y\n#a,1,2\nb,3,4\n", {"comment": ""}),
        ("x,y\n1,2\n5,oops\n6,-1.0\n3,4\n", {"missing": ["oops", -1], "skip_missing": True}),
        ("x,y\n5,oops\n1,2\n3,4\n", {"missing": "oops", "skip_missing": True}),
        ("# missing is marked by 4\nx,y\n1,2\n3,4\n", {"missing": []}),
        ("x,y\n7,8\nx,y\n1,2\n3,4\n", {"skip_rows": 2}),
        ("x,y\n1,2\na note\n3,4\n", {"skip_rows": [3]}),
        ("x,y\n1,2\n3,4\na,b\n7,8\n", {"last_row": 3}),
    ],
)
def test_the_caller_can_say_what_the_file_is(read, content, options):
    assert read(content, "x", "y", **options) == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": ", "},
        {"widths": [0]},
        {"header_row": 0},
        {"header_row": 99},
        {"names": ["x", "y", "z"]},
        {"skip_rows": -1},
        {"skip_rows": [0]},
        {"last_row": 0},
        {"encoding": "none"},
    ],
)
def test_an_option_that_cannot_be_honoured_is_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, "x", **options)


def test_a_declared_mark_is_a_missing_value(read):
    with pytest.raises(ValueError, match="row 4 has no value.*'-99.99' marks a missing value"):
        read("# -99.99 means missing\nx y\n1 2\n3 -99.99\n", "y")


def test_a_file_past_a_limit_is_refused(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="larger than 50 MB"):
        read_columns(tmp_path / "big.csv", 0)
    with pytest.raises(ValueError, match="more than 1000 columns"):
        read("1," * 1001, 0)
    with pytest.raises(ValueError, match="more than 2,000,000 rows"):
        read("1\n" * 2_000_001, 0)


@pytest.mark.parametrize(
    "content, words",
    [
        ("id,v\n#A1,5\nB2,6\nC3,7\n", "row 2 may be struck out"),
        ("id,v\na,5\n!b,6\nc,7\n", "row 3 may be struck out"),
        ("id,v\n1,5\n2,6\n\nblank,7\n", "row 5 may be a footer"),
        ("id,v\n1,5\nlamp changed\n2,6\n3,7\n", "row 3 was left out as a note"),
        ("id v note\n1 5 warm\n2 6\n3 7\n", "row 2 has 3 cells"),
    ],
)
def test_a_doubtful_row_that_the_first_release_read_is_kept_with_a_warning(read, content, words):
    with pytest.warns(UserWarning, match=words):
        assert read(content, "v", skip_missing=True) == [[5, 6, 7]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content, column, advice",
    [
        ("x,y\n1,5\nlamp changed\n2,6\n", "y", {"skip_rows": [3]}),
        ("x,y\n1,5\n2,6\na,b\n3,7\n", "y", {"last_row": 3}),
        ("x,y\n1,2\n\na,b\n3,5\n4,6\n", 1, {"skip_rows": 3}),
        ("land,n\nA,5\nB,6\nTotal,11\n", "n", {"last_row": 3}),
        ("1948 1949\n1948   5   2.0\n1949   6   2.1\n", 1, {"skip_rows": 1}),
        ("y\n5,0\n6,0\n", 0, {"delimiter": " "}),
        ("id,y\n#a,9\nb,5\nc,oops\nd,6\n", "y", {"skip_rows": [4]}),
    ],
)
def test_a_refusal_spells_out_an_option_that_reads_the_file(read, content, column, advice):
    with pytest.raises(ValueError) as refusal:
        read(content, column)
    ((option, value),) = advice.items()
    assert f"{option}={json.dumps(value)}" in str(refusal.value)
    assert read(content, column, **advice) == [[5, 6]]


def test_two_comments_that_disagree_about_the_columns_are_refused(read):
    content = "# t x y\n# x y z\n1 2 3\n4 5 6\n"
    with pytest.raises(ValueError, match="rows 2 and 1 could each be the header"):
        read(content, "x")
    assert read(content, "x", header_row=1) == [[2, 5]]


def test_a_sentence_with_as_many_words_as_columns_is_not_a_header(read):
    with pytest.raises(ValueError, match="no header row has 'CO2'"):
        read("# CO2 in ppm\n1958 3 315.7\n1958 4 317.5\n", "CO2")


@pytest.mark.parametrize("label", ["Sample 1", "2020-01-01 12:00"])
def test_a_label_of_two_words_does_not_shift_the_aligned_columns(read, label):
    rows = [("name", "x", "Flow rate"), (label, 5, 7), (label, 6, 8)]
    content = "".join(f"{a:18}{b:>4}{c:>12}\n" for a, b, c in rows)
    assert read(content, "x", "Flow rate") == read(content, 1, 2) == [[5, 6], [7, 8]]

import codecs
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.tables.headings import parse_columns
from hpcags.tables.text import parse_number, read_text
from tests.tables.check_tables import read_columns

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
finite = st.floats(-1e300, 1e300)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


def parse(text, required=("x", "y")):
    return parse_columns(text, "table", required)


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "# Ekström, 5 µb\nx = 1\n"
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", "file") == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04 more", "spreadsheet"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"x = 1 and more\0\0\0", "NUL"),
        (codecs.BOM_UTF16_LE + b"x\0y", "truncated"),
        (b"x" * 101, "larger than the limit"),
    ],
)
def test_files_that_are_not_text(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", "file", max_bytes=100)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"input file .*gone does not exist"):
        read_text(tmp_path / "gone", "input file")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, "input file")


def test_fortran_numbers():
    cells = ["1.0D-3", "-.5d+2", " 7. ", "0.25-101", "\u22121Q2"]
    assert list(map(parse_number, cells)) == [1e-3, -50, 7, 0.25e-101, -100]


@pytest.mark.parametrize("cell", ["", "nan", "inf", "1e999", "1_0", "1e", "1-2", "1.5-20", "****"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match="not a finite number"):
        parse_number(cell)
    with pytest.raises(InputError, match="line 3: column y"):
        parse(f"x,y\n1,2\n3,{cell}\n").numbers("y")


@seeded
@given(
    rows=st.lists(st.tuples(finite, finite), min_size=1, max_size=6),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "    ", "\t\t"]),
    exponent=st.sampled_from("eEdD"),
    decimal_comma=st.booleans(),
    quote=st.sampled_from(["", '"']),
    title=st.sampled_from(["", "Run 7 of x and y\n\n", "# x, y in fm\n", "sep=;\n", ",,\n"]),
    between=st.sampled_from(["", "\n", "  \n", "# 3, 4\n", "More results\n"]),
    upper=st.booleans(),
    end=st.sampled_from(["", "\n", "\n\n"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_any_way_of_saving_gives_the_same_numbers(
    tmp_path_factory,
    rows,
    delimiter,
    exponent,
    decimal_comma,
    quote,
    title,
    between,
    upper,
    end,
    encoding,
):
    mark = "," if decimal_comma and (quote or "," not in delimiter) else "."

    def line(*cells):
        return delimiter.join(quote + cell + quote for cell in cells)

    def cell(value):
        return f"{value:.17e}".replace("e", exponent).replace(".", mark)

    header = line("Name", "X", "Y") if upper else line("name", "x", "y")
    body = f"\n{between}".join(line("np", cell(x), cell(y)) for x, y in rows)
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(f"{title}{header}\n{body}{end}".encode(encoding))
    table = read_columns(path, "table", ["x", "y"])
    assert list(zip(table.numbers("x"), table.numbers("Y"), strict=True)) == rows
    assert table.text("name") == ["np"] * len(rows)


@seeded
@given(st.text(alphabet="xy12.,;e-\"'# \t\n\x0b\x1c\xa0", max_size=40), st.sampled_from(",; \t"))
def test_any_text_gives_numbers_or_an_input_error(body, delimiter):
    with suppress(InputError):
        table = parse(f"x{delimiter}y\n{body}")
        assert table.numbers("y").shape == (len(table),)
        assert np.isfinite(table.numbers("x")).all()


@pytest.mark.parametrize(
    "text",
    [
        "# x and y follow\n# x y\n1.5 2\n3 4 # a note\n",
        "x,y\n1.5 2\n3\t4\n",
        "x,y,\n1.5,2,\n,,\nX,Y,\n3,4,\n",
        "x;y\n1,500;2,0\n3;4\n",
        "x y scan\nfrom 1993\nx,y,z,w\n1.5,2,,\n3,4\n",
    ],
)
def test_loose_layouts(text):
    table = parse(text)
    assert (table.numbers("x").tolist(), table.numbers("y").tolist()) == ([1.5, 3], [2, 4])


def test_comments_lines_and_empty_cells():
    table = parse('Title\n"# a, b",,\nx,y\n\n1,\n# later\n2,5\n', [("z", "X")])
    assert ([one.text for one in table.comments], table.lines) == (
        ["Title", "a, b", "later"],
        [5, 7],
    )
    np.testing.assert_array_equal(table.numbers("y", allow_empty=True), [np.nan, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        ("1,2\n", "no header row that names the columns x, y"),
        ("x,z\n1,2\n", "line 1: the header lacks the column y"),
        ("x,y\n", "no rows"),
        ("x,y,x\n1,2,3\n", "more than one column"),
        ("x,y\n1,5,2,5\n", "line 2: 4 cells.*decimal commas"),
        ("x y\n1 2\n3\n4 5\n", "line 3: 1 cells"),
        ("x,y\n1,2\n3", "line 3.*truncated"),
        ("x;y\n1,234;2\n", "line 2.*decimals or thousands"),
        ("x;y\n1.234;2,5\n", "line 2.*ambiguous"),
        ("x,y\n#N/A,2\n", "line 2.*#N/A"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).numbers("x")


def test_a_large_limit_reserves_no_memory_and_a_pipe_keeps_to_it(tmp_path):
    (tmp_path / "a").write_text("x = 1\n")
    assert read_text(tmp_path / "a", "file", max_bytes=2**60) == "x = 1\n"
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text("/dev/zero", "file", max_bytes=2**20)


def test_units_in_brackets_empty_cells_and_the_lines_of_comments():
    table = parse("Title\nx (MeV)  y\n(fit) (data)\n1 nan # none\n2 -\n3 4\n", ["y"])
    assert (table.names, [one.line for one in table.comments]) == (["x (mev)", "y"], [1, 3, 4])
    np.testing.assert_array_equal(table.numbers("y", allow_empty=True), [np.nan, np.nan, 4])

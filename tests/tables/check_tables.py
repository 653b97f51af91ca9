"""Tables of reference numbers, for the tests that compare with them."""

from hpcags.tables.headings import parse_columns
from hpcags.tables.text import read_text


def read_columns(path, what, required):
    return parse_columns(read_text(path, what), f"{what} {path}", required)

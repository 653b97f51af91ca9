"""TOML as people type it. What has one meaning is repaired; the rest is refused by its line."""

import re
import sys
from typing import Any

from hpcags.errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_TOKEN = re.compile(
    r"""(?P<kept> \#[^\n]* | "{3}.*?"{3} | '{3}.*?'{3} | "(?:\\.|[^"\\\n])*" | '[^'\n]*' )
      | (?P<curly> [“”„‘’] [^“”‘’"'\n]* [“”‘’] )
      | (?P<blank> [^\S\n]+ )
      | (?P<word> [^\s\#"'=,\[\]{}]+ )
      | (?P<mark> . )""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER = re.compile(r"([+-]?)(?=\.?\d)(\d*)(\.\d*)?(?:[ed]([+-]?\d+))?", re.ASCII)
_TRUTH = {"true": "true", ".true.": "true", "false": "false", ".false.": "false"}
_HINTS = (
    (r"=\s*[-+.\d][^\[\"'#]*,", "write a list in brackets, [1.5, 3], and decimals with a point"),
    (r"=\s*[-+.\d]+\s*[A-Za-z°]", "write numbers without units"),
    (r"\[[^\]]*\d[\s;]+\d", "put commas between the values of a list"),
    (r"\"[^\"]*\\", "write a path with / or in single quotes"),
    (r"^[^=\[#]+$", "a line is key = value, a [table], or a comment that starts with #"),
)


def _number(word: str) -> str | None:
    """TOML's spelling of 1.0D-3, .5, 5. or 007, or None if the word is not a number."""
    match = _NUMBER.fullmatch(word.lower().replace("\N{MINUS SIGN}", "-"))
    if match is None:
        return None
    sign, whole, fraction, exponent = match.groups()
    fraction = ".0" if fraction == "." else fraction or ""
    return f"{sign}{whole.lstrip('0') or 0}{fraction}{f'e{exponent}' if exponent else ''}"


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\") + '"'


def _repair(text: str) -> str:
    """Strict TOML with the same line numbers. Only values are rewritten, never names."""
    pieces: list[str] = []
    brackets: list[str] = []  # those that are open inside a value
    in_value, dots = False, 0  # those of the key that is being read
    for match in _TOKEN.finditer(text):
        piece = match.group()
        if match.lastgroup == "mark":
            dots = 0
        elif match.lastgroup == "word" and not in_value and (dots := dots + piece.count(".")) > 20:
            line = text.count("\n", 0, match.start()) + 1  # tomllib's cost grows as dots squared
            raise ValueError(f"a key has too many dots (at line {line})")
        if match.lastgroup == "blank":
            piece = " "
        elif match.lastgroup == "curly":
            piece = _quoted(piece[1:-1])
        elif match.lastgroup == "word" and in_value:
            if not re.fullmatch(r"[+-]?\d+(_\d+)+(\.\d+)?", piece):
                piece = _number(piece) or _TRUTH.get(piece.lower()) or _quoted(piece)
        elif piece in ("[", "{") and in_value:
            brackets.append(piece)
            in_value = piece == "["
        elif piece in ("]", "}") and brackets:
            brackets.pop()
        elif piece == "=":
            in_value = True
        elif piece == "," and brackets:
            in_value = brackets[-1] == "["
        elif piece == "\n" and not brackets:
            in_value = False
        pieces.append(piece)
    return "".join(pieces)


def _hint(line: str) -> str:
    return next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a decoded file; `name` says in messages where the text came from."""
    try:
        return tomllib.loads(_repair(text))
    except RecursionError:
        raise InputError(f"{name}: the brackets are nested too deeply") from None
    except ValueError as error:
        lines = text.rstrip().split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place.group(1)), len(lines)) if place else len(lines)
        line = lines[number - 1].strip()
        cause = str(error).partition(" (at ")[0]
        hint = _hint(line[:500])
        if cause.startswith("Cannot overwrite"):
            cause = "this key is given twice"
        raise InputError(f"{name}, line {number}: {line[:80]!r}: {cause}{hint}") from None


def parse_value(text: str) -> Any:
    """One value typed on the command line; text needs no quotes there."""
    try:
        (value,) = parse_toml(f"value = {text}", "").values()
    except ValueError:
        return text.strip()
    return text.strip() if "#" in text and text.strip()[0] not in "\"'" else value

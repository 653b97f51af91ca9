"""What becomes of the comments that are not understood, or that have no effect.

Such a comment is quoted. If it may change something that the reader had to assume, the set is not
counted until the file settles that.
"""

import re
from collections.abc import Mapping

from hpcags.measurements.points import Message
from hpcags.measurements.table.comments import NOT_ELASTIC, Remark, beams_in, canonical
from hpcags.tables.columns import Comment
from hpcags.tables.units import spelt_out

_MOST_QUOTED = 4  # comments in a set's description
_SIGNS = {  # by what may be open, its signs in a comment that has been spelt out
    "reaction": r"^(?!.*neutron).*\bprotons?\b|deuteron beam|(beam of|with|ev) deuterons",
    "energy": r"\d\s*[kmg]?ev",
    "frame of the energy": r"\bcm\W+energ|energ[^.;,]*\bcm\b|\be[\W_]*cm\b",
    "frame of the angle": r"\b(angle|theta)[^.;]*\blab\b(?!\W+energ)|\blab\W+(angle|frame|system)"
    r"|\bnot\b[^.;]*\bcm\b",
    "particle of the angle": r"\bangle[^.;]*recoil|recoil[^.;,]*angle",
    "unit of energy": r"(?<![\d\s])\s*\b([kg]ev|amev)\b",
    "unit of angle": r"\b(m?rad|radians?)\b",
    "unit of sigma": r"(?<![\d\s])\s*\b([un]b|b ?/ ?sr|fm2|(?<!/)cm2|(micro|nano)?barns?)\b"
    r"|rutherford|sigma ?/ ?sigma",
    "unit of the values": r"units? of|[x×*] ?10|times 10|multiplied|divided|scaled|\barb"
    r"|\bratios? (to|of)|last (digit|place)|(in|as|are)\s+percent|errors are relative",
}


def doubt(remarks: list[Remark], beam: str, settling: Mapping[str, str]) -> Message | None:
    """The first comment that may change what is open, with the line that would settle it.

    `settling` has that line for each key of `_SIGNS` that was assumed, and for "process".
    """
    for remark in remarks:
        line, text, *_ = remark.comment
        topics = (
            []
            if remark.understood
            else [t for t in _SIGNS if re.search(_SIGNS[t], spelt_out(text))]
        )
        if beam != "n" and "reaction" in topics:
            topics.remove("reaction")
        if not remark.understood and beams_in(text) - {beam}:
            topics.append("reaction")
        harmless = remark.is_credit or re.search("correct|background|subtract", text.lower())
        if NOT_ELASTIC.search(canonical(text).lower()) and not harmless:
            topics.append("process")
        for topic in (topic for topic in topics if topic in settling):
            what = "reaction" if topic == "process" else topic
            advice = f"line {line} {_short(text)}; settle it with a line such as {settling[topic]}"
            return Message(f"a comment that is not understood may change the {what}", advice)
    return None


def _short(text: str) -> str:
    return repr(f"{text[:60]}..." if len(text) > 60 else text)


def unused_comments(remarks: list[Remark], after_rows: list[Comment]) -> tuple[str, ...]:
    """A note that quotes the comments of which anything had no effect, if there are any."""
    unused = [
        remark.comment
        for remark in remarks
        if not remark.understood or not all(fact.used for fact in remark.facts)
    ]
    # Those with a number are quoted first, since they are the likeliest to matter.
    unused = sorted([*unused, *after_rows], key=lambda one: not re.search(r"\d|%", one.text))
    quoted = [f"line {line} {_short(text)}" for line, text, *_ in sorted(unused[:_MOST_QUOTED])]
    if rest := sorted(comment.line for comment in unused[_MOST_QUOTED:]):
        quoted.append(f"{len(rest)} more from line {rest[0]} on")
    return (f"comments not used, or only in part: {', '.join(quoted)}",) if unused else ()

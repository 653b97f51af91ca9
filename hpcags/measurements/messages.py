"""What has to be said about many sets, in one line for each kind."""

import re
from collections.abc import Iterable, Sequence

from hpcags.measurements.points import DataSet, Skipped, counted, short_name

_MOST_KINDS, _MOST_NAMES = 12, 4  # in a summary, and in each of its lines
_OTHER_QUANTITY = re.compile(r"the quantity \S+ is")  # with an EXFOR code


def by_kind(pairs: Iterable[tuple[str, str]], prefix: str) -> list[str]:
    """From pairs (name, kind) to lines such as "skipped a, b, c, d and 5 more: KIND"."""
    names: dict[str, list[str]] = {}
    for name, kind in pairs:
        names.setdefault(kind, []).append(name)
    commonest = sorted(names.items(), key=lambda item: -len(item[1]))
    lines = []
    for kind, some in commonest[:_MOST_KINDS]:
        more = f" and {len(some) - _MOST_NAMES} more" if len(some) > _MOST_NAMES else ""
        lines.append(f"{prefix} {', '.join(some[:_MOST_NAMES])}{more}: {kind}")
    if rest := sum(len(some) for _, some in commonest[_MOST_KINDS:]):
        lines.append(f"{prefix} {counted(rest, 'other')}; `hpcags compare --json` lists them all")
    return lines


def summarise_skipped(skipped: Sequence[Skipped]) -> list[str]:
    """A line for each reason, with the first few files or subentries that it applies to."""
    pairs = [(short_name(source), reason) for source, reason in skipped]
    if len({reason for _, reason in pairs if _OTHER_QUANTITY.match(reason)}) > _MOST_NAMES:
        pairs = [(name, _OTHER_QUANTITY.sub("the quantity is", reason)) for name, reason in pairs]
    return by_kind(pairs, "skipped")


def summarise(sets: Sequence[DataSet], skipped: Sequence[Skipped] = ()) -> list[str]:
    """The sets that are not counted, the warnings and what was skipped.

    A kind that has only one message is given with its details.
    """
    left_out = [(one.name, one.left_out) for one in sets if one.left_out]
    warnings = [(one.name, warning) for one in sets for warning in one.warnings]
    lines = []
    for prefix, messages in (("not counted", left_out), ("warning on", warnings)):
        distinct = dict.fromkeys(messages)  # the sets of one subentry or file share their name
        details: dict[str, set[str]] = {}
        for _, message in distinct:
            details.setdefault(message.kind, set()).add(message.detail)
        pairs = [(name, m.kind if len(details[m.kind]) > 1 else str(m)) for name, m in distinct]
        lines += by_kind(dict.fromkeys(pairs), prefix)
    return lines + summarise_skipped(skipped)

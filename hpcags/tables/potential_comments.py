"""What the comments of a potential table say: ħ²/M, and conventions that may not be ours."""

import re

from hpcags.errors import InputError
from hpcags.interactions.constants import NP_HBAR2_OVER_M
from hpcags.tables.columns import TextTable
from hpcags.tables.headings import plain, report_comments, report_units, warn
from hpcags.tables.text import parse_number

_MASS_RANGE = (20, 80)  # MeV fm²
_USUAL_MASS_RANGE = (35, 48)  # beyond this, ħ²/2M or another unit is more likely meant
_KEY = re.compile(r"hbar2_over_m\s*[=:]\s*(\S*)", re.IGNORECASE)
# ħ²/M, or ħ²/2μ, which is the same, as people write them, after `plain`.
_HBAR2 = r"(?:\(?(?:h[-_ ]?bar|ħ|ℏ|\bh) ?c?\)? ?2 ?(?:c2)?)"
_OTHER_SPELLINGS = re.compile(
    rf"(?:{_HBAR2} ?(?:/|_?over_?) ?\(? ?(?:m(?:_?n|_?np)?|2 ?(?:mu|μ))(?: ?c2)?\)?"
    r"|\bh(?:b|bar)?2o?m)"
    r"(?: ?[(\[]mev ?fm2[)\]])?\s*(?:[=:,;\s]|\bis\b)\s*(\d+(?:[.,]\d+)?(?:[ed][+-]?\d+)?)(?![\d/])"
)
_OF_MASS = (
    rf"{_HBAR2} ?(?:/|_?over).*\d|\b(?:m|m_?[np]|mass)\b[ =:]*(?:of |is )?(?:93\d|469|0[.,]93)"
)


def stated_mass(table: TextTable) -> float:
    """ħ²/M in MeV fm² as the comments give it, or else that of the np pair."""
    by_key: dict[float, str] = {}
    by_others: dict[float, str] = {}
    for line, text, *_ in table.comments:
        place = f"{table.source}, line {line}"
        if match := _KEY.match(text):
            value = _number(match[1].rstrip(",;."))
            if not _MASS_RANGE[0] <= value <= _MASS_RANGE[1]:
                raise InputError(f'{place}: the comment "{match[0]}" is no value in MeV fm^2')
            by_key[value] = place
            continue
        for value in map(_number, _OTHER_SPELLINGS.findall(plain(text))):
            if _USUAL_MASS_RANGE[0] <= value <= _USUAL_MASS_RANGE[1]:
                by_others[value] = place
    (mass, _), *others = (by_key or by_others or {NP_HBAR2_OVER_M: ""}).items()
    if others:
        raise InputError(
            f"{others[0][1]}: comments give different values of hbar2_over_m, {mass:g} and "
            f"{others[0][0]:g}; choose one with interaction.hbar2_over_m"
        )
    for value in by_others.keys() - {mass}:
        warn(f"{by_others[value]}: hbar^2/M = {value:g} is not used, but hbar2_over_m = {mass:g}")
    if not by_key and not by_others:
        report_comments(
            table,
            _OF_MASS,
            f'hbar^2/M is {mass:.5f} MeV fm^2. To change it, write "# hbar2_over_m = VALUE"',
        )
    return mass


def _number(word: str) -> float:
    try:
        return parse_number(word.replace(",", "."))
    except ValueError:
        return 0


def report_conventions(table: TextTable, in_r: bool) -> None:
    """Warn of comments that tell of units or a normalisation other than those of the reader."""
    is_in = r"(?: ?\([^()]*\))?(?: is| are| given)*(?: in(?: units of)? | ?[:(\[] ?)"
    subject = rf"\b(?:v|potentials?|matrix elements){is_in}"
    if in_r:
        report_units(table, "r", rf"\b(?:r|radi(?:i|us)){is_in}(?:1/)?[mg]ev", "fm")
        value = "V" if "V" in table else "central"
        report_units(table, value, rf"{subject}(?:[kg]ev|1/fm|fm-)", "MeV")
        report_comments(table, r"\br ?v\b|\bv(?:\(r\))? ?r\b", "the values are taken as V, not r V")
        return
    momenta = rf"\b(?:moment(?:a|um)|[pkq]'?|p[fi]){is_in}[mg]ev"
    report_units(table, "pf", momenta, "fm^-1")
    other = r"(?:1/[mg]ev|[mg]ev-2|gev|fm(?! ?3)|mev(?! ?fm ?3))"
    report_units(table, "V", rf"{subject}{other}|\bunits?\b.*(?:[mg]ev-2|gev|mev/c)", "MeV fm^3")
    report_comments(
        table,
        r"\b(?:in|uses?|with) the bessel convention|^bessel convention|convention ?[:=] ?bessel"
        r"|\bweights? (?:are )?included"
        r"|(?:includes?|including|times) (?:the )?(?:\w+ )?weights"
        r"|\bp[f']? ?v ?pi?\b|\bk' ?v ?k\b"
        r"|dk ?/ ?\(2 ?(?:pi|π)|2 ?/ ?(?:pi|π)\)? ?(?:int|∫)? ?[kpq]2",
        "V is read with the measure k^2 dk, without weights, in the plane-wave convention",
    )

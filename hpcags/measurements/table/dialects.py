"""LaTeX's tabular and the CSV files of HEPData, rewritten line for line as plain tables."""

import re

_LATEX = {
    r"\\(?:begin|end|label)\{.*|\\(?:[hc]line(?:\{.*?\})?|\w+rule|centering)": "",
    r"\\caption": "# ",
    r"\\\\(?:\[.*?\])?|\\(?:math|text)?(?:rm|it|bf)\b *|\\text\b|\\[,!]|[${}]": "",
    r"\^?\\circ": "°",
    r"\\times": "×",
    r"\\(?!pm)": "",
    r" *& *": "\t",
    r"~": " ",
}
_HEPDATA = {
    r"#: RE,.*?\b([NP]) DEUT --> (?:\1 DEUT|DEUT \1)\b.*": r"# reaction: \1d",
    r"#: RE,.*?\bDEUT P --> (?:P DEUT|DEUT P)\b.*": "# reaction: dp",
    r"#: RE,+(.*?),*$": r"# reaction: \1",
    r"#: (?:EKIN|TLAB) \[(\w+)\],+([\d.]+),*$": r"# E_lab = \2 \1",
    r"\(RF=(CM|LAB)\)": r" \1",
    r"^#: (?:table_doi|name|data_file|keyword \w+):.*": "",
}


def plain_table(text: str) -> str:
    """Any other text is returned as it is."""
    if r"\begin{tabular}" in text:
        rules = _LATEX
    elif re.search(r"^#: (table_doi|name|description):", text, re.MULTILINE):
        rules = _HEPDATA
    else:
        return text
    for pattern, replacement in rules.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text.replace("# E_lab =", "# E_d =") if "# reaction: dp" in text else text

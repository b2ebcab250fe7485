"""The codes that a column's name or description explains, as in "1 = dead, 0 = alive" and in "dead=1"."""

import re

from simstudy.io.data.tables import Column, Label, Table

LEGENDS = (
    re.compile(r"(?<![\w.=])(?P<code>\d)\s*(?:[=:-]|\b(?:if|for|is)\b)\s*(?P<word>[^\W\d][^,;)\]\d=]*)"),
    re.compile(r"(?P<word>[^\W\d][^,;:(\[\d=]*)[=(]\s*(?P<code>\d)\b(?!\s*[=:-])"),
)


def legend_of(table: Table, name: Column) -> dict[Label, str]:
    """By code, its words in lower case."""
    legend = dict[Label, str]()
    for text in (str(name), table.descriptions.get(name, "")):
        found = max(([*pattern.finditer(text)] for pattern in LEGENDS), key=len)
        legend |= {int(match["code"]): match["word"].strip(" /|.").casefold() for match in found}
    return legend

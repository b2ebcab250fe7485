"""Tables as CSV, Markdown, LaTeX or aligned text. Text in a cell stays text in each."""

import re

import numpy as np
import pandas as pd

from simstudy.errors import InputError, whole_number

MOST_DIGITS = 15
LATEX = {character: "\\" + character for character in "&%$#_{}"}
LATEX |= {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}", "±": r"$\pm$"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
LATEX |= {"†": r"\dag{}", "×": r"$\times$"}


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map({value: _inert(value) for value in safe[name].unique()})
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def markdown(table: pd.DataFrame) -> str:
    rows = [[markdown_text(cell) for cell in row] for row in cell_texts(table)]
    rule = ["---:" if right else "---" for right in right_aligned(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], rule, *rows[1:]))


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w)", lambda found: "\\" + found[0], text)


def latex(table: pd.DataFrame) -> str:
    """Needs the booktabs package."""
    head, *body = map(latex_row, cell_texts(table))
    return tabular("".join("r" if right else "l" for right in right_aligned(table)), [head], body)


def tabular(alignments: str, head: list[str], body: list[str]) -> str:
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule", *head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def latex_row(cells: list[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def latex_text(text: str) -> str:
    return cell_text(text).translate(str.maketrans(LATEX))


def aligned(table: pd.DataFrame) -> str:
    rows = cell_texts(table)
    pads = [(max(map(len, column)), right) for column, right in zip(zip(*rows), right_aligned(table))]
    lines = ("  ".join(c.rjust(w) if right else c.ljust(w) for c, (w, right) in zip(row, pads)) for row in rows)
    return "".join(line.rstrip() + "\n" for line in lines)


def with_error(value: float, error: float, digits: int | None = None) -> str:
    """`value (error)`, to `digits` decimal places, or else to the error's second digit."""
    if not np.isfinite(value):
        return "-"
    if digits is not None:
        return fixed(value, digits) + (f" ({fixed_positive(error, digits)})" if np.isfinite(error) else "")
    if not np.isfinite(error) or error < 1e-9 * max(abs(value), 1e-300) or max(abs(value), error) < 1e-9:
        return f"{value:.4g}"
    places = 1 - int(np.floor(np.log10(error)))
    if not -5 < places < 9:
        return f"{value:.3g} ({error:.2g})"
    return f"{value:z.{max(places, 0)}f} ({error:.{max(places, 0)}f})"


def fixed(value: float, digits: int) -> str:
    return "-" if np.isnan(value) else f"{value:z.{digits}f}"


def fixed_positive(value: float, digits: int) -> str:
    """An SE or a p-value that would round to 0 is shown as, say, <0.001."""
    return f"<{fixed(10.0**-digits, digits)}" if value > 0 and not round(value, digits) else fixed(value, digits)


def rounded(estimates: pd.DataFrame, digits: int | None) -> pd.DataFrame:
    """A table of estimates, with those and their limits, SEs and p-values as text to `digits` places, if given."""
    texts = estimates.copy()
    for name in estimates.columns if digits is not None else ():
        if (kind := name.removeprefix("randomization_")) in ("estimate", "lower", "upper", "se", "p_value"):
            write = fixed_positive if kind in ("se", "p_value") else fixed
            texts[name] = [write(value, digits or 0) for value in estimates[name]]
    return texts


def checked_digits(digits: object) -> int:
    if (places := whole_number("digits", digits, 0)) > MOST_DIGITS:
        raise InputError(f"digits counts decimal places, and must be {MOST_DIGITS} at most, not {digits!r}")
    return places


def _inert(value: object) -> object:
    if not isinstance(value, str):
        return value
    runs = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if runs and not re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?", value) else value


def cell_texts(table: pd.DataFrame) -> list[list[str]]:
    return [list(map(cell_text, row)) for row in (table.columns, *table.itertuples(index=False))]


def cell_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "-" if np.isnan(value) else f"{value:.6g}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def right_aligned(table: pd.DataFrame) -> list[bool]:
    return [bool(column.astype(str).str.fullmatch(r"[-+\d.e()<† ]*|nan").all()) for _, column in table.items()]


FORMATS = {"table": aligned, "csv": csv_text, "markdown": markdown, "latex": latex}

"""Tables with settings as their index and columns, in Markdown and LaTeX. Their `attrs["notes"]` stand below them."""

from itertools import groupby

import pandas as pd

from simstudy.io.output.tables import cell_text, latex_row, latex_text, markdown, markdown_text, tabular
from simstudy.prose import setting


def wide_markdown(table: pd.DataFrame) -> str:
    """Markdown has one row of headings, so each column's are joined."""
    names, side, cells = _side(table), _side_cells(table), table.to_numpy().tolist()
    headings = [", ".join(column) for column in _headings(table)]
    flat = pd.DataFrame([first + rest for first, rest in zip(side, cells)], columns=names + headings)
    return markdown(flat) + "".join(f"\n{markdown_text(cell_text(note))}\n" for note in table.attrs["notes"])


def wide_latex(table: pd.DataFrame) -> str:
    """Needs the booktabs package."""
    names, headings, head = _side(table), _headings(table), []
    for level in range(table.columns.nlevels - 1):
        spans, rules, at = [], [], len(names) + 1
        for outer, columns in groupby(headings, lambda column, level=level: column[: level + 1]):  # type: ignore[misc]
            width = len(list(columns))
            spans.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(outer[-1])}}}")
            rules.append(rf"\cmidrule(lr){{{at}-{(at := at + width) - 1}}}")
        head += [" & ".join([""] * len(names) + spans) + r" \\", " ".join(rules)]
    head.append(latex_row(names + [column[-1] for column in headings]))
    body = [latex_row(first + rest) for first, rest in zip(_side_cells(table), table.to_numpy().tolist())]
    notes = "".join(f"\n{latex_text(note)}\n" for note in table.attrs["notes"])
    return tabular("l" * len(names) + "r" * len(headings), head, body) + notes


def _side(table: pd.DataFrame) -> list[str]:
    return [name or "" for name in table.index.names]


def _side_cells(table: pd.DataFrame) -> list[list[str]]:
    """An outer setting is given once, in the first of its rows."""
    rows = [list(map(cell_text, row)) for row in table.index.to_frame().itertuples(index=False)]
    return [
        ["" if row[: at + 1] == above[: at + 1] and at + 1 < len(row) else cell for at, cell in enumerate(row)]
        for row, above in zip(rows, [[], *rows])
    ]


def _headings(table: pd.DataFrame) -> list[list[str]]:
    """Of each column, from the outermost."""
    return [
        [
            cell_text(value if isinstance(value, str) else setting(name, value))
            for name, value in zip(table.columns.names, column)
        ]
        for column in table.columns.to_frame().itertuples(index=False)
    ]

"""Lays a table's cells out as papers do, with some settings down the side and others across the top."""

from collections.abc import Sequence

import pandas as pd

from simstudy.arrays import as_list
from simstudy.errors import InputError, check_choice

Names = str | Sequence[str] | None


def placed(cells: pd.DataFrame, rows: Names, columns: Names) -> tuple[list[str], list[str]]:
    """Which of the `cells`' settings run down, and which across. Those that neither names go where none was named."""
    down, across = ([] if names is None else list(map(str, as_list(names))) for names in (rows, columns))
    for name in (named := [*down, *across]):
        check_choice("row or column", name, list(cells))
        if named.count(name) > 1:
            raise InputError(f"{name} is twice among the table's rows and columns: keep one")
    rest = [name for name in cells if name not in named and cells[name].nunique() > 1]
    if "estimand" in rest and not cells.duplicated([name for name in cells if name != "estimand"]).any():
        rest.remove("estimand")  # each estimator has its own
    measure = [rest.pop(rest.index("measure"))] if "measure" in rest else []
    if rest and rows is not None and columns is not None:
        raise InputError(f"{rest[0]} has several values: add it to rows or columns, or select one with ds.sel")
    return (down + rest, across + measure) if rows is None else (down, across + rest + measure)


def pivoted(
    cells: pd.DataFrame, shown: pd.DataFrame, texts: Sequence[str], down: list[str], across: list[str]
) -> pd.DataFrame:
    """`shown` has the `cells`' settings as they are to be shown. A combination that was never run is blank."""
    sides = []
    for names in (down, across):
        ranks = pd.DataFrame({name: pd.factorize(cells[name])[0] for name in names}, index=cells.index)
        sides.append(ranks.groupby(names).ngroup() if names else pd.Series(0, cells.index))
    table = pd.Series(list(texts), pd.MultiIndex.from_arrays(sides), dtype=object).unstack(fill_value="")
    table.index, table.columns = (_headings(shown[names], side) for names, side in zip((down, across), sides))
    return table


def _headings(settings: pd.DataFrame, places: pd.Series) -> pd.Index:
    first = settings.loc[places.drop_duplicates().sort_values().index]
    if first.shape[1] > 1:
        return pd.MultiIndex.from_frame(first)
    return pd.Index(first.iloc[:, 0]) if first.shape[1] else pd.Index([""])

"""Drawing a real trial's assignment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.analysis.design_columns import Columns, population_of, strata_and_factors
from simstudy.arrays import Array
from simstudy.designs import Rerandomized
from simstudy.designs.design import Design, randomization_of
from simstudy.designs.rerandomized import threshold
from simstudy.designs.users_designs import sampler_of
from simstudy.errors import (
    WARNING,
    InputError,
    check_probability,
    issue_warnings,
    listing,
    warnings_first,
    whole_number,
)
from simstudy.io.data.reading import DataSource, read_table
from simstudy.io.data.row_selection import selected
from simstudy.io.data.tables import Label, Table
from simstudy.io.data.trial_data import TrialData, as_names, read_trial
from simstudy.io.data.values import label
from simstudy.planning.arm_names import arm_labels, control_warnings
from simstudy.planning.assignment_files import Assignment, with_column
from simstudy.planning.given_arms import can_continue, check_holds_no_arms, continued, given_arms
from simstudy.planning.randomization_list import randomization_list
from simstudy.random.streams import generator, stream_key
from simstudy.studies.design_axis import check_single_design
from simstudy.trial.records import Population

ACCEPTANCES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def assign(
    data: DataSource | None = None,
    *,
    seed: int,
    design: Design | None = None,
    covariates: Sequence[str] | None = None,
    p: float = 0.5,
    acceptance: float | None = None,
    id: str | Literal[False] | None = None,
    assigned: str | Literal[False] | None = None,
    arms: int | Sequence[str] | None = None,
    strata: Columns = None,
    cluster: Columns = None,
    n: int | None = None,
    levels: Mapping[str, Sequence[Label]] | None = None,
    **reading: Any,
) -> Assignment:
    """Draw a real trial's assignment, or a randomization list for units that are yet to arrive.

    The same seed and the same rows, in the same order, give the same arms. To assign units as they arrive, keep the
    earlier units' arms in a column, and name it in `assigned`.

    Parameters
    ----------
    data : pandas.DataFrame or path, optional
        The units, with a row for each, in any file that `estimate` reads. Leave it out to draw a list of `n` places.
    seed : int
        The seed. Anyone who has it or can guess it knows every future arm, so choose a long one, and keep it from
        those who recruit.
    design : design, optional
        The design, such as `designs.Blocks(factors=["site"])`, whose factors and covariates are columns. Without one,
        the rows are rerandomized on `covariates`. Minimization, pairs, clusters and rerandomization need `data`.
    covariates : sequence of str, optional
        The columns of the balance table. Rerandomization and pairs balance them, unless the design names others.
    p : float, default 0.5
        The proportion treated, if no design is given.
    acceptance : float, optional
        The rerandomization's acceptance probability, if no design is given. The default is 0.001. If these rows have no
        assignment that is so well balanced, it rises through 0.002, 0.005, 0.01 and so on, and a note gives its value.
    id : str, optional
        The column that identifies the units. It must not repeat, unless it is the cluster.
    assigned : str or False, optional
        The column of the arms that were already given, as numbers or as the names in `arms`. Those never change, and
        the rows in which it is empty are assigned after them, under blocks, minimization, a biased coin or Bernoulli
        randomization. Without it, data that seem to hold arms are refused; False draws every row's arm regardless.
    arms : int or sequence of str, optional
        The number of arms, or their names with the control first. The default is 2, or the number of the design's
        `shares`.
    strata : str or sequence of str, optional
        The columns of the strata, for `designs.Stratified` or for a design that names no factors.
    cluster : str or sequence of str, optional
        The columns of the clusters, for `designs.Cluster`.
    n : int, optional
        Without `data`, the number of places in each stratum's list. A list of blocks runs on to the end of its last.
    levels : mapping of str to sequence, optional
        Without `data`, the levels of each factor, such as `{"site": ["Leeds", "York"]}`. Each combination is a stratum.
    **reading
        How to read the data: `where`, `na_values`, `valid_values`, `categorical`, `decimal`, `encoding` and `sheet`, as
        for `estimate`.

    Returns
    -------
    Assignment
        Its `table` is the list, and its `save` writes that with a record of how it was drawn.

    Examples
    --------
    Rerandomize 40 known units on their age:

    >>> import pandas as pd
    >>> import simstudy
    >>> drawn = simstudy.assign(pd.DataFrame({"age": range(20, 60)}), covariates=["age"], acceptance=0.05, seed=7)
    >>> drawn.balance.round(2)
               control  treated  standardized_difference
    covariate
    age          39.45    39.55                     0.01

    Draw a list of permuted blocks for each of two sites:

    >>> blocks = simstudy.designs.Blocks(size=4)
    >>> simstudy.assign(design=blocks, levels={"site": ["Leeds", "York"]}, n=20, seed=7).table.head(4)
        site  place  block  block_size  arm
    0  Leeds      1      1           4    0
    1  Leeds      2      1           4    1
    2  Leeds      3      1           4    1
    3  Leeds      4      1           4    0
    """
    seed, candidates = whole_number("seed", seed, 0), _candidates(design, p, acceptance)
    names = arm_labels(arms, candidates[0])
    of_names, id = control_warnings(names, getattr(candidates[0], "p", 0.5)), None if id is False else id
    if data is None:
        if design is None or n is None:
            raise InputError("give the data of the units; or, for a list of units yet to arrive, a design and n")
        if covariates or id or strata or cluster or assigned or reading.get("where"):
            raise InputError("a list for units yet to arrive has no columns to name: give only levels, by factor")
        drawn = randomization_list(design, whole_number("n", n, 1), levels or {}, names, seed)
        drawn.notes[:0] = of_names
        issue_warnings(of_names)
        return drawn
    if n is not None or levels is not None:
        raise InputError("n and levels are for a list of units yet to arrive: leave out either them or the data")
    if design is None and not as_names(covariates):
        raise InputError("give a design, or the covariates to rerandomize on")

    randomization = randomization_of(candidates[0])
    if as_names(strata) and not (randomization.by_stratum or randomization.uses_factors):
        raise InputError(f"design {type(candidates[0]).__name__} does not use strata: leave them out, or choose blocks")
    if as_names(cluster) and not randomization.by_cluster:
        raise InputError("the design would split the clusters: give design=Cluster(), or leave cluster out")
    named = {"strata": as_names(strata), "cluster": cluster}
    strata, factors = strata_and_factors(randomization, strata, cluster)
    if randomization.uses_factors and set(strata) != set(factors):
        raise InputError(
            "the design's factors are its strata: list every column among the factors, and leave strata out"
        )
    covariates = as_names([*as_names(covariates), *as_names(randomization.balanced)])
    columns = as_names([*as_names(id), *factors, *strata, *as_names(cluster), *covariates])
    if assigned and assigned in columns:
        raise InputError(f"{assigned!r} holds the arms, so it cannot describe the units too: give it one role")
    if not columns and not isinstance(data, pd.DataFrame):
        columns = [id := _identifier(data, reading)]
    found = read_trial(data, covariates=covariates, id=id, strata=strata, cluster=cluster, factors=factors, **reading)
    population = population_of(found.trial, len(names))
    roster, design = _roster(data, [*columns, *as_names(assigned or None)], reading), candidates[0]
    if assigned is None:
        check_holds_no_arms(roster, names, found.notes)
    given = given_arms(roster, assigned, names) if assigned else np.full(len(population), -1)
    if assigned and (can_continue(design) or (given >= 0).any()):
        z = continued(design, population, given, found.ids, seed, found.notes)
        found.notes.append(f"Of {len(z)} units, {(given >= 0).sum()} keep the arm that they have in {assigned!r}.")
    else:
        design, z = _drawn(candidates, population, seed, found.notes)

    table = _as_in_file(roster, columns)
    if randomization.pairs:
        table = with_column(table, "pair", randomization.pairs(population) + 1)
    file = None if isinstance(data, pd.DataFrame) else Path(data).name
    notes = warnings_first([*of_names, *found.notes, *_doubts(found, randomization.balance)])
    drawn = Assignment(
        arms=pd.Series(z, found.rows if found.ids is None else pd.Index(found.ids, name=id), name="arm"),
        balance=_balance(found, z, names),
        notes=notes,
        design=design,
        seed=seed,
        arm_names=names,
        units=table,
        factors=factors or strata,
        arguments={"data": file, "id": id, "assigned": assigned, "covariates": covariates, **named, **reading},
    )
    if isinstance(design, Rerandomized):
        basis, treated = design.basis(population), z.sum()
        drawn.distance = float(((basis @ z) ** 2).sum() * len(z) * (len(z) - 1) / (treated * (len(z) - treated)))
        drawn.threshold, drawn.acceptance = threshold(len(basis), design.acceptance), design.acceptance
    issue_warnings(notes)
    return drawn


def _candidates(design: Design | None, p: float, acceptance: float | None) -> list[Design]:
    """The first of these designs that can assign the rows is used."""
    if design is None:
        check_probability("p", p)
        return [Rerandomized(p, acceptance=each) for each in (ACCEPTANCES if acceptance is None else [acceptance])]
    if p != 0.5 or acceptance is not None:
        raise InputError("with a design, p and acceptance are its settings: give them to the design")
    check_single_design(design)
    return [design]


def _drawn(candidates: list[Design], population: Population, seed: int, notes: list[str]) -> tuple[Design, Array]:
    first = randomization_of(candidates[0])
    if first.acceptance and first.propensities and first.propensities(population).sum(axis=0).min() < 1.5:
        raise InputError(f"these {len(population)} rows leave an arm with fewer than 2: add rows, or even out p")
    for design in candidates:
        if (z := sampler_of(design, population)(generator(stream_key("assign", str(seed)), 0))) is not None:
            break
    else:
        raise InputError(
            f"acceptance={first.acceptance} is out of reach for these rows: raise it, or balance fewer covariates"
        )
    if design is not candidates[0]:
        notes.append(
            f"No assignment of these rows is balanced enough for an acceptance of {first.acceptance}, as happens with "
            f"few rows and discrete covariates. It was raised to {randomization_of(design).acceptance}: record that "
            "for the analysis."
        )
    return design, np.asarray(z).astype(np.int64)


def _doubts(found: TrialData, balance: str | None) -> list[str]:
    if balance == "strata" and not found.strata:
        return ["The design has no factors, so it balances only the whole trial."]
    rows, factors = len(found.rows), found.trial.factors or {}
    return [
        f"{WARNING}factor {name!r} has {count} levels in {rows} rows, so it can hardly be balanced: group its values."
        for name, labels in factors.items()
        if (count := len(set(labels))) > max(rows / 2, 10)
    ]


def _balance(found: TrialData, z: Array, arms: Sequence[object]) -> pd.DataFrame:
    """The covariates' means by arm, and the largest difference from control over the SD."""
    columns = pd.DataFrame(found.trial.x, columns=list(found.trial.names))
    for source, missing in zip(found.trial.sources or (), np.isnan(found.trial.x).T):
        if missing.any():
            columns[f"{source} missing"] = missing.astype(float)
    names = [f"arm {arm}" for arm in arms]
    if not isinstance(arms[0], str):
        names = ["control", *(["treated"] if len(arms) == 2 else names[1:])]
    balance = pd.DataFrame({name: columns[z == arm].mean() for arm, name in enumerate(names)})
    gaps = balance[names[1:]].sub(balance[names[0]], axis=0).div(columns.std(), axis=0).to_numpy()
    balance["standardized_difference"] = gaps[np.arange(len(gaps)), np.nan_to_num(abs(gaps)).argmax(axis=1)]
    return balance.rename_axis("covariate")


def _identifier(file: DataSource, reading: Mapping[str, Any]) -> str:
    """With no column named, only a name such as id shows that the first row is the header, and no title or unit."""
    table = read_table(file, [], encoding=reading.get("encoding"), sheet=reading.get("sheet"))
    if not len(table.identifiers.columns):
        raise InputError(
            "name the column that identifies the units with id (--id). The file's first row has "
            f"{listing(map(repr, table.unused), 6)}"
        )
    return str(table.identifiers.columns[0])


def _roster(data: DataSource, columns: list[Any], reading: Mapping[str, Any]) -> Table:
    """The rows that are assigned, with their cells as they are written."""
    where = {name: as_names(levels) for name, levels in (reading.get("where") or {}).items()}
    table = read_table(data, [*columns, *where], encoding=reading.get("encoding"), sheet=reading.get("sheet"))
    return selected(table, where)


def _as_in_file(roster: Table, columns: list[Any]) -> pd.DataFrame:
    """Each unit's row in the file, and these columns as the file has them."""
    table = roster.frame[columns].copy()
    for name in (name for name in columns if name in roster.value_labels):
        words = roster.value_labels[name]
        # Packages store whole numbers as reals, and words as codes.
        table[name] = [
            words.get(value, label(value) if isinstance(value, float) and value == value else value)
            for value in table[name].astype(object)
        ]
    table.insert(0, "row_" if "row" in table else "row", table.index)
    return table.reset_index(drop=True)

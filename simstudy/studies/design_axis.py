"""Several designs as one axis of a study's grid."""

import inspect
from collections.abc import Mapping

from simstudy.designs.design import Design
from simstudy.designs.users_designs import is_built_in_design
from simstudy.errors import InputError
from simstudy.grid.axes import Axis, Grid
from simstudy.studies.parameters import is_axis


def check_design(stated: object) -> None:
    """A design, a mapping from names to designs, or None."""
    designs = (list(stated.values()) or [stated]) if isinstance(stated, Mapping) else [stated] * (stated is not None)
    for design in designs:
        if isinstance(design, type) or not isinstance(design, Design):
            raise InputError(
                "design must be one such as simstudy.designs.Complete(p=0.5), or a mapping from names to such, "
                f"not {design!r}"
            )


def check_single_design(design: object) -> None:
    """One for real data, whose settings are no grid axes."""
    if isinstance(design, type) or not isinstance(design, Design):
        raise InputError(f"design must be a design, such as simstudy.designs.Complete(), not {design!r}")
    if not is_built_in_design(design):
        return
    for name, parameter in inspect.signature(type(design)).parameters.items():
        if is_axis(parameter, getattr(design, name)):
            raise InputError(f"design.{name} lists several settings, as a study's grid would: give one")


def pinned_design_settings(grid: Grid) -> dict[str, Axis]:
    """The settings of the grid's design that do not vary."""
    return {key: axis for key, axis in grid.axes.items() if key.startswith("design.") and axis.pinned}


def grid_of_designs(grids: Mapping[str, Grid]) -> Grid:
    """From the study's grid under each design. Their names stand for the settings that do not vary."""
    first, *others = (
        [axis for axis in grid.axes.values() if axis.key not in pinned_design_settings(grid)] for grid in grids.values()
    )
    if any({axis.key: axis.texts for axis in axes} != {axis.key: axis.texts for axis in first} for axes in others):
        raise InputError("a list of values in one design must be in all of them: or else give each value its own name")
    later = [axis for axis in first if axis.key.startswith("design.") or axis.key == "population"]
    earlier = first[: len(first) - len(later)]
    return Grid([*earlier, Axis("design", tuple(grids), pinned=False), *later])

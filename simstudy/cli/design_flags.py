"""The flags that state a design, which `estimate`, `assign`, `compare` and `sample-size` share."""

import argparse
from collections.abc import Collection
from typing import TYPE_CHECKING

from simstudy.cli.flags import Parser, given, whole
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.designs.design import Design

# By flag, the setting of a design that it gives.
SETTINGS = {"p": "p", "shares": "shares", "factors": "factors", "block_size": "size", "bias": "bias"}
SETTINGS |= {"acceptance": "acceptance", "balanced": "covariates"}
FLAGS = ("design", *SETTINGS)


def add_design_flags(parser: Parser, default: str) -> None:
    """`default` says what holds without a design."""
    names = "complete, bernoulli, blocks, minimization, biased_coin, pairs, stratified, cluster or rerandomized"
    parser.flag("design", f"{names}; {default}")
    parser.flag("p", "the proportion treated (default: 0.5)", type=float)
    parser.flag("shares", "the allocation ratio, control first, such as 1 2", nargs="+", type=float, metavar="SHARE")
    parser.flag("factors", "the columns that the design balances", nargs="+", metavar="COLUMN")
    parser.flag("block_size", "that of each block, or several to draw from", nargs="+", type=whole, metavar="SIZE")
    parser.flag("bias", "the probability of the arm that minimization or a biased coin prefers", type=float)
    parser.flag("balanced", "the columns that a rerandomization balances, or pairs match", nargs="+", metavar="COLUMN")
    parser.flag("acceptance", "the proportion of assignments that a rerandomization accepts", type=float)


def design_from(options: argparse.Namespace, name: str | None, also_used: Collection[str] = ()) -> "Design | None":
    """The flags in `also_used` mean something to the command itself, so the design need not take them."""
    from simstudy.config.designs import named_design

    stated = given(options, *SETTINGS)
    if name is None:
        if unused := [flag for flag in stated if flag not in also_used]:
            raise InputError(f"--{unused[0].replace('_', '-')} is a setting of a design: give --design too")
        return None
    kind, taken = named_design(name)
    if unused := [flag for flag in stated if SETTINGS[flag] not in taken and flag not in also_used]:
        raise InputError(f"--{unused[0].replace('_', '-')} does not apply to --design {name}: leave it out")
    return kind(**{SETTINGS[flag]: value for flag, value in stated.items() if SETTINGS[flag] in taken})

"""Colours, with markers and dashes that repeat what they say. A method has the same colour in every figure."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.colors
import numpy as np
import seaborn

from simstudy.errors import InputError, listing

# Six of Okabe and Ito's (2008) colours, three of Tol's and a grey. All stay apart under each kind of colour blindness.
BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INDIGO, DARK_RED, GREY, SAND = "#332288", "#661100", "#555555", "#DDCC77"
COLOURS = (BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY, INDIGO, DARK_RED, GREY, SAND)
VIVID = 6
# The first nine never give way. A later method takes a free colour in a study that also has the owner of its own.
OF_METHODS = {
    "unadjusted": GREY,
    "lin": BLUE,
    "fisher": ORANGE,
    "ipw": GREEN,
    "ow": VERMILLION,
    "aipw": PURPLE,
    "dr": DARK_RED,
    "gcomp": SKY,
    "auto": INDIGO,
    "ancova": ORANGE,
    "gcomp_additive": DARK_RED,
    "logrank": GREY,
    "logrank_stratified": ORANGE,
    "cox": BLUE,
    "cox_stratified": SKY,
    "km": PURPLE,
    "exponential": VERMILLION,
    "weibull": GREEN,
}
# All are convex, so that they still look hollow when they are drawn so at a small size.
MARKERS = "osD^v<>dph"
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "\\\\\\")

Palette = str | Sequence[Any] | Mapping[Any, Any]


@dataclass(frozen=True)
class Look:
    """`shape` chooses the marker and the dashes. `variant` counts the earlier estimators with the same colour.

    Where several of those are shown, `hatch` tells their areas apart.
    """

    colour: Any
    shape: int
    variant: int = 0
    hatch: str = ""

    def line(self, **changes: Any) -> dict[str, Any]:
        """The keywords for a line of matplotlib's."""
        marker, dashes = (self.shape + 3 * self.variant) % len(MARKERS), (self.shape + self.variant) % len(DASHES)
        return {"color": self.colour, "marker": MARKERS[marker], "linestyle": DASHES[dashes], **changes}


def looks_of_estimators(labels: Sequence[str], methods: Mapping[str, str]) -> dict[str, Look]:
    """`methods` has all of the run's estimators, so that to select or reorder some changes no look."""
    methods = dict(methods) | {label: label for label in sorted(labels) if label not in methods}
    places: dict[str, int] = {}
    for method in dict.fromkeys(
        [*(name for name in OF_METHODS if name in methods.values()), *sorted(methods.values())]
    ):
        wanted = COLOURS.index(OF_METHODS[method]) if method in OF_METHODS else zlib.crc32(method.encode()) % VIVID
        in_turn = [wanted, *((wanted + step) % VIVID for step in range(VIVID)), *range(VIVID, len(COLOURS))]
        places[method] = min(in_turn, key=Counter(places.values()).__getitem__)
    looks, earlier = {}, Counter[int]()
    for label, method in methods.items():
        looks[label] = Look(COLOURS[place := places[method]], place, earlier[place])
        earlier[place] += 1
    shown = [look for label, look in looks.items() if label in labels]
    hatches = {look: sum(other.colour == look.colour for other in shown[:at]) for at, look in enumerate(shown)}
    return {label: replace(looks[label], hatch=HATCHES[hatches[looks[label]] % len(HATCHES)]) for label in labels}


def looks_of_settings(values: Sequence[Any]) -> dict[Any, Look]:
    """From dark to light along viridis, so that they are not taken for estimators."""
    ordered = sorted(values) if all(isinstance(value, int | float) for value in values) else values
    shades = matplotlib.colormaps["viridis"](np.linspace(0.05, 0.8, len(values)))
    return {value: Look(tuple(shades[place]), place) for place, value in enumerate(ordered)}


def recoloured(looks: dict[Any, Look], order: Sequence[Any], palette: Palette | None) -> dict[Any, Look]:
    if palette is None:
        return looks
    try:
        colours = (
            palette if isinstance(palette, Mapping) else dict(zip(order, seaborn.color_palette(palette, len(order))))
        )
        return looks | {
            value: replace(looks[value], colour=matplotlib.colors.to_rgba(colours[value]))
            for value in order
            if value in colours
        }
    except (TypeError, ValueError):
        raise InputError(
            f"palette {palette!r} cannot be used: give a seaborn palette's name, a list of colours, "
            f"or colours by {listing(order, 3)}"
        ) from None

"""Self-contained HTML pages. Their templates extend page.html.jinja, and any text that is put into one stays text."""

import base64
import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd
from PIL import Image

from simstudy.io.output.tables import cell_texts, right_aligned
from simstudy.prose import counted

PIXELS_PER_INCH = 96  # as CSS defines them
UNSTATED_DPI = 100


@dataclass(frozen=True)
class Picture:
    """`width` and `height` are its natural size in CSS pixels, at which all figures have text of one size."""

    uri: str
    width: int
    height: int


def picture(png: Path | bytes) -> Picture:
    content = png if isinstance(png, bytes) else png.read_bytes()
    with Image.open(io.BytesIO(content), formats=["PNG"]) as image:
        scale = PIXELS_PER_INCH / (image.info.get("dpi", [0])[0] or UNSTATED_DPI)
        width, height = (round(scale * pixels) for pixels in image.size)
    return Picture("data:image/png;base64," + base64.b64encode(content).decode(), width, height)


def render(
    package: str, template: str, filters: Mapping[str, Callable[..., object]] | None = None, /, **values: object
) -> str:
    """Fills in `template`, a file of `package`. A name that it uses and `values` lacks is an error."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name, "") for name in (package, "simstudy.io.output")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"picture": picture, "cells": _aligned_cells, "counted": counted, **(filters or {})}
    return environment.get_template(template).render(values)


def is_ours(page: Path) -> bool:
    """Whether simstudy wrote this file, so that it may replace it."""
    with suppress(OSError), page.open("rb") as file:
        return b'<meta name="generator" content="simstudy">' in file.read(1000)
    return False


def _aligned_cells(table: pd.DataFrame) -> list[list[tuple[str, bool]]]:
    """The header and then each row, as pairs of a cell's text and whether its column holds numbers."""
    are_numbers = right_aligned(table)
    return [list(zip(row, are_numbers)) for row in cell_texts(table)]

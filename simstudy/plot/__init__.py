"""Figures of any result.

Each returns a matplotlib Figure, and leaves matplotlib's settings and pyplot alone. Each takes `ax`, `hue`, `order`,
`labels` and more, as seaborn's plots do, and keywords that select along dimensions, such as `n=500`.
"""

from simstudy.plot.distributions import histogram, violin
from simstudy.plot.interval_plots import intervals, zip_plot
from simstudy.plot.measures import curve, differences, lollipop, nested_loop
from simstudy.plot.power import power_curve
from simstudy.plot.tipping import tipping_point

__all__ = [
    "curve",
    "differences",
    "histogram",
    "intervals",
    "lollipop",
    "nested_loop",
    "power_curve",
    "tipping_point",
    "violin",
    "zip_plot",
]

"""Figures of any result.

Each returns a matplotlib Figure, and leaves matplotlib's settings and pyplot alone. Each takes `title=`, and keywords
that select along dimensions, such as `n=500` or `estimator=["lin", "ipw"]`; the dimensions that remain become panels.
"""

from simstudy.plot.distributions import histogram, intervals, violin, zip_plot
from simstudy.plot.measures import curve, lollipop, nested_loop, power_curve

__all__ = ["curve", "histogram", "intervals", "lollipop", "nested_loop", "power_curve", "violin", "zip_plot"]

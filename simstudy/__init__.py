"""Monte Carlo studies of covariate adjustment in randomized experiments."""

import lazy_loader

from simstudy.collector import without_collecting as _without_collecting

__version__ = "0.3.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that a command or a worker loads only
# what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _without_collecting()(__getattr__)

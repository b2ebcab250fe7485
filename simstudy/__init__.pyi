from . import designs as designs
from . import plot as plot
from . import testing as testing
from . import theory as theory
from .analysis.real_trial import estimate as estimate
from .api import replay as replay
from .api import run as run
from .api import sample_size as sample_size
from .api import study as study
from .errors import AnalysisWarning as AnalysisWarning
from .errors import InputError as InputError
from .errors import RunError as RunError
from .estimators.estimator import Estimator as Estimator
from .planning.assignment import assign as assign
from .random.r_random import RRandom as RRandom
from .random.r_stream import RStream as RStream
from .reproduction.check import check as check
from .results.differences import differences as differences
from .results.export import export as export
from .results.measures import performance as performance
from .results.tables import table as table
from .scenarios.pilot import Pilot as Pilot
from .store.netcdf import load as load
from .studies.study import Study as Study
from .trial.records import Population as Population
from .trial.records import Trial as Trial

__version__: str

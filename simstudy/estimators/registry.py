"""The methods and variances on offer, by name."""

from simstudy.errors import InputError, check_choice
from simstudy.estimators.method import Method
from simstudy.estimators.methods import (
    aipw,
    ancova,
    cluster_totals,
    cox,
    fixed_slopes,
    gcomp,
    kaplan_meier,
    known_ipw,
    logistic,
    logrank,
    mantel_haenszel,
    min_variance,
    mmrm,
    plug_in,
    regression,
    weibull,
    weighting,
)
from simstudy.estimators.options import OPTIONS
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.bootstrap import BOOTSTRAP

BUILT_IN = (
    *(regression.UNADJUSTED, regression.FISHER, regression.LIN),
    *(weighting.IPW, weighting.OW, weighting.ATT, weighting.ENTROPY, weighting.DR),
    cluster_totals.CLUSTER_TOTALS,
    regression.POST_STRATIFIED,
    aipw.AIPW,
    gcomp.GCOMP,
    min_variance.MIN_VARIANCE,
    *(known_ipw.KNOWN_IPW, known_ipw.KNOWN_IPW_CONTRAST),
    *(plug_in.PLUG_IN, plug_in.PLUG_IN_STRATIFIED),
    *(ancova.ANCOVA, ancova.SHRUNK_ANCOVA),
    fixed_slopes.FIXED_SLOPES,
    gcomp.GCOMP_ADDITIVE,
    logistic.LOGISTIC,
    mantel_haenszel.MANTEL_HAENSZEL,
    *(cox.COX, cox.COX_STRATIFIED, cox.COX_WEIGHTED),
    *(logrank.LOGRANK, logrank.LOGRANK_STRATIFIED, logrank.LOGRANK_POOLED, logrank.LOGRANK_POOLED_STRATIFIED),
    *(kaplan_meier.KAPLAN_MEIER, kaplan_meier.KAPLAN_MEIER_STRATIFIED),
    *(weibull.WEIBULL, weibull.EXPONENTIAL),
    mmrm.MMRM,
)
# The name of the default analysis, which chooses among these.
AUTO = "auto"
METHODS = {method.name: method for method in BUILT_IN}
_added_variances: dict[str, dict[str, Variance]] = {}


def register_method(method: Method) -> None:
    """Offer a method by its name. Registering the name again replaces it, as a notebook's cell would."""
    if METHODS.get(method.name) in BUILT_IN or method.name == AUTO:
        raise InputError(f"{method.name} is a built-in method: give yours another name")
    METHODS[method.name] = method


def register_variance(variance: Variance, *methods: str) -> None:
    """Offer a further variance for the methods named. It never becomes their default."""
    for name in methods:
        check_choice("estimator", name, METHODS)
        if variance.name in (offered.name for offered in (*METHODS[name].variances, BOOTSTRAP)):
            raise InputError(f"{name} has a variance {variance.name} already: give yours another name")
    for name in methods:
        _added_variances.setdefault(name, {})[variance.name] = variance


def has_additions() -> bool:
    return bool(_added_variances) or len(METHODS) > len(BUILT_IN)


def additions_to(method: str, variance: object) -> list[object]:
    """The method and the variance of these names, as far as they were registered from outside."""
    parts = [METHODS.get(method), _added_variances.get(method, {}).get(str(variance))]
    return [part for part in parts if part is not None and part not in BUILT_IN]


def variances_of(method: Method) -> dict[str, Variance]:
    """In order of preference."""
    return {each.name: each for each in (*method.variances, BOOTSTRAP)} | _added_variances.get(method.name, {})


def drops_missing_outcomes(method: object) -> bool:
    """Whether that is the name of a method that has no weights for them."""
    return isinstance(method, str) and method in METHODS and METHODS[method].drops_missing_outcomes


def option_names() -> list[str]:
    """Those that every Estimator has, and those that some method declares."""
    return list(dict.fromkeys([*OPTIONS, *(name for method in METHODS.values() for name in method.options)]))


def owner_of(option: str) -> str:
    """The first method or variance that takes it, for a message."""
    methods = [f"estimator {method.name}" for method in METHODS.values() if option in method.options]
    variances = [each for method in METHODS.values() for each in variances_of(method).values() if option in each.takes]
    return [*methods, *(f"variance {each.name}" for each in variances), "another method"][0]


def variance_names() -> list[str]:
    return list(dict.fromkeys(name for method in METHODS.values() for name in variances_of(method)))

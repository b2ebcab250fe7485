"""The table of methods. Each is a function from an `Analysis` to `ArmMeans`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from simstudy.estimators.analysis import Analysis, ArmMeans
from simstudy.estimators.methods import known_propensities, outcome_model, plug_in, regression, rerandomization

HC = ("hc2", "hc0", "hc1", "hc3")
LEAST_SQUARES = (*HC, "cr2", "cr0", "sandwich", "li_ding", "li_ding_design")


@dataclass(frozen=True)
class Method:
    """`variances` lists those on offer besides the bootstrap, the default first.

    `needs` is drawn from: two_arms, binary, strata, clusters, propensities, all_outcomes, contrast, means.
    """

    fit: Callable[[Analysis], ArmMeans]
    variances: tuple[str, ...] = ("sandwich",)
    needs: tuple[str, ...] = ()


def _weighted(tilt: str, form: str | None = None, *variances: str) -> Method:
    return Method(partial(regression.arm_means, form=form, tilt=tilt), ("sandwich", *variances), ("two_arms",))


_lin = partial(regression.arm_means, form="interacted")

METHODS = {
    "unadjusted": Method(partial(regression.arm_means, form=None), LEAST_SQUARES),
    "fisher": Method(partial(regression.arm_means, form="additive"), LEAST_SQUARES),
    "lin": Method(_lin, LEAST_SQUARES),
    "ipw": _weighted("ipw"),
    "ow": _weighted("ow", None, "zeng", "zeng_published"),
    "att": _weighted("att"),
    "entropy": _weighted("entropy"),
    "dr": _weighted("ipw", "interacted"),
    "aipw": Method(outcome_model.aipw, needs=("two_arms",)),
    "gcomp": Method(outcome_model.gcomp, ("sandwich", "delta_hc1", "delta_hc1_published"), ("binary",)),
    "cluster_totals": Method(regression.cluster_totals, HC, ("clusters", "all_outcomes")),
    "min_variance": Method(rerandomization.min_variance, ("li_ding_design", "li_ding"), ("two_arms", "all_outcomes")),
    "post_stratified": Method(_lin, ("sandwich", *HC), ("strata",)),
    "known_ipw": Method(known_propensities.by_arm, needs=("propensities", "all_outcomes")),
    "known_ipw_contrast": Method(known_propensities.by_contrast, needs=("propensities", "all_outcomes", "contrast")),
    "plug_in": Method(plug_in.arm_means, plug_in.VARIANCES, ("propensities", "all_outcomes", "means")),
    "plug_in_stratified": Method(
        plug_in.post_stratified, plug_in.VARIANCES, ("propensities", "all_outcomes", "means", "strata")
    ),
}

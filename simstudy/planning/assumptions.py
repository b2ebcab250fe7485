"""What a plan assumes, in words and on both scales; and the refusal of an effect that has two readings."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError, check_range
from simstudy.estimators.margins import RATIO_OF, check_margin, could_be_ratio, exp_or_inf
from simstudy.planning.rates import with_params
from simstudy.prose import estimand_in_words, listed
from simstudy.results.hypothesis import Hypothesis
from simstudy.scenarios.pilot import Pilot
from simstudy.scenarios.pilot_effect import RATIOS, EffectScale
from simstudy.simulation.preparation import job_of, small_draw
from simstudy.studies.study import Study
from simstudy.trial.records import Population

# These rise as the hazard falls.
SURVIVAL_SCALES = ("survival_difference", "rmst_difference")
# No trial is planned for a loss of so much survival, so an effect below this is a log hazard ratio.
LARGEST_LOSS = -0.3
NO_EFFECT = {"effect": 0.0, **dict.fromkeys(RATIOS)}


def scales_of(estimands: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.partition("[")[0] for name in estimands if not name.startswith("mean[")))


def check_plan(study: Study) -> None:
    """Refuses a study of a Pilot whose effect or margin has two readings."""
    if isinstance(study.scenario, Pilot):
        pilot_assumptions(study)


def pilot_assumptions(study: Study, estimand: str | None = None, solve: str = "n") -> str:
    """The sentence for a study of a Pilot. It refuses an effect or a margin that may be meant on another scale."""
    assert isinstance(study.scenario, Pilot)
    scale, test = study.scenario.data.scale, study.test
    # Without its effect, which may be out of range for being on the wrong scale.
    neutral = with_params(study, {name: value for name, value in NO_EFFECT.items() if name in study.params})
    scales = scales_of([estimand] if estimand else job_of(neutral.condition(next(iter(neutral.grid)))).estimands)
    test.check_estimands(scales)
    stated = [] if solve in NO_EFFECT else [study.condition(point).params for point in study.grid]
    for effect in (as_such := [params.get("effect", 0.0) for params in stated]):
        check_range("scenario.effect", effect, -math.inf)
    effects = list(dict.fromkeys(map(scale.effect_in, stated)))
    uses_ratios = "log_rr" in scales or any(params.get("risk_ratio") is not None for params in stated)
    if uses_ratios or solve == "risk_ratio" or not test.is_usual:
        study.scenario.check_control("a ratio of means" if test.is_usual else "a margin or a one-sided test")
    _check_effects(as_such, scale, scales, test)
    truths = [truth for effect in effects for name in scales if (truth := _on_scale(scale, effect, name)) is not None]
    risk = scale.mean if scale.kind == "binary" else None
    as_ratio = "margin_ratio" in study.hypothesis
    check_margin(test, scales, as_ratio=as_ratio, is_binary=risk is not None, risk=risk, truths=truths)
    if effects:
        assumed = "; or ".join(_pilot_effect(scale, effect, scales) for effect in effects)
    elif scale.kind == "time":
        assumed = "the pilot's hazard under control"
    else:
        assumed = f"a {'risk' if risk else 'mean'} of {scale.mean:.3g} under control"
    if scales and not test.margin and set(scales) <= set(SURVIVAL_SCALES):  # only their signs matter
        truths = [-effect for effect in effects]
    if truths and all(test.side * (truth - test.margin) < -1e-12 for truth in truths):
        raise InputError(
            f"the true {estimand_in_words(scales[0])} is not {'above' if test.side > 0 else 'below'} {test.margin:g}, "
            f"as the trial is to show, since the plan assumes {assumed}: change alternative, margin or the effect"
            + (f", and give a ratio as {' or '.join(scale.ratio_names)}" if scale.kind != "continuous" else "")
        )
    return _sentence(assumed, test, scales, risk)


def study_assumptions(study: Study, truths: Mapping[str, float]) -> str:
    """The same for any other study of one condition. `truths` is by estimand, with NaN for one that is unknown."""
    known, scales = {name: value for name, value in truths.items() if math.isfinite(value)}, scales_of(truths)
    parts, risk, is_binary = [f"a true {_value_in_words(name, value)}" for name, value in known.items()], None, False
    population = None if study.design is None else small_draw(study.condition(next(iter(study.grid))))
    if isinstance(population, Population):
        is_binary = bool(np.isin(population.outcomes, (0, 1)).all())
        if is_binary and known and population.means is not None and population.means.ndim == 1:
            risk = float(population.means[0])
            parts.insert(0, f"risks of {listed(f'{each:.3g}' for each in population.means)}, with the control first")
    as_ratio = "margin_ratio" in study.hypothesis
    check_margin(study.test, scales, as_ratio=as_ratio, is_binary=is_binary, risk=risk, truths=[*known.values()])
    return _sentence("; ".join(parts) or "the scenario's parameters", study.test, scales, risk)


def by_effect(pilot: Pilot, params: Mapping[str, Any]) -> dict[str, Any]:
    """The changes that turn any ratio among the parameters into the `effect` that it amounts to."""
    if all(params.get(name) is None for name in RATIOS):
        return {}
    return NO_EFFECT | {"effect": pilot.data.scale.effect_in(params)}


def _on_scale(scale: EffectScale, effect: float, name: str) -> float | None:
    """A pilot's effect as the value of an estimand, where the effect alone determines that."""
    if name == "difference":
        return effect
    ratio = scale.ratios(effect).get(RATIO_OF.get(name, ""))
    return math.log(ratio) if ratio else None


def _check_effects(effects: Collection[float], scale: EffectScale, scales: list[str], test: Hypothesis) -> None:
    """Another reading does not count if it contradicts a one-sided alternative, or a negative effect beside it."""

    def is_allowed(value: float) -> bool:
        return test.side * (value - test.margin) >= 0

    is_elsewhere = scales and "log_hr" not in scales and all(name in (*RATIO_OF, *SURVIVAL_SCALES) for name in scales)
    other = scales[0] if is_elsewhere else None
    if (ratio := RATIO_OF.get(other or "", next(iter(scale.ratio_names), None))) not in scale.ratio_names:
        return
    for effect in filter(None, effects):
        meanings = {}
        if other in RATIO_OF and is_allowed(effect):
            meanings[f"a {estimand_in_words(other)}"] = exp_or_inf(effect)
        elif other in SURVIVAL_SCALES and is_allowed(effect) and effect > LARGEST_LOSS:
            meanings[f"a {estimand_in_words(other)}"] = 0
        is_in_doubt = (other or scale.kind in ("time", "binary")) and could_be_ratio(effect) and min(effects) >= 0
        if is_in_doubt and (other in SURVIVAL_SCALES or is_allowed(math.log(effect))):
            meanings["a ratio"] = effect
        if meanings:
            doubt = " or ".join(meanings)
            meanings[f"a {scale.name}"] = scale.ratios(effect).get(ratio, 0)
            span = f", between {-scale.mean:.3g} and {1 - scale.mean:.3g}" if scale.kind == "binary" else ""
            remedies = [f"{ratio}={value:.4g} if it is {meaning}" for meaning, value in meanings.items() if value]
            raise InputError(
                f"effect is a {scale.name} here{span}, but {effect:g} may be meant as {doubt}: in its place give "
                f"{', or '.join(remedies) or ratio}"
            )


def _pilot_effect(scale: EffectScale, effect: float, scales: Collection[str]) -> str:
    if scale.kind == "time":
        return f"a {_value_in_words('log_hr', effect)}"
    shown = ("log_rr", "log_or") if scale.kind == "binary" else [name for name in scales if name == "log_rr"]
    ratios = scale.ratios(effect)
    logs = [f"a {_value_in_words(name, math.log(ratios[RATIO_OF[name]]))}" for name in shown if ratios]
    return (
        f"{'risks' if scale.kind == 'binary' else 'means'} of {scale.mean:.3g} under control and "
        f"{scale.mean + effect:.3g} under treatment: {listed([f'a {scale.name} of {effect:.3g}', *logs])}"
    )


def _sentence(assumed: str, test: Hypothesis, scales: list[str], risk: float | None) -> str:
    if not test.config():
        return f"Assuming {assumed}."
    margin = ""
    if test.margin and scales:
        margin = f" The margin is a {_value_in_words(scales[0], test.margin)}"
        is_risk = risk is not None and scales[0] == "difference"
        margin += f", or a risk of {(risk or 0) + test.margin:.3g} under treatment." if is_risk else "."
    return f"Assuming {assumed}. The trial is to show {test}.{margin}"


def _value_in_words(estimand: str, value: float) -> str:
    """Such as "log hazard ratio of -0.357 (hazard ratio 0.7)"."""
    ratio = RATIO_OF.get(estimand.partition("[")[0], "").replace("_", " ")
    words = f"{estimand_in_words(estimand)} of {value:z.3g}"
    return f"{words} ({ratio} {exp_or_inf(value):.3g})" if ratio else words

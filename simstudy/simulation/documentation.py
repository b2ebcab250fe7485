"""What a report says of a study's code. It is written when the study runs, since a report never loads that code."""

import inspect
import json
import re
import reprlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, cast

from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.method import Method
from simstudy.estimators.plan import Plan
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.kenward_roger import KENWARD_ROGER
from simstudy.estimators.wrappers.choice import Chosen
from simstudy.simulation.job import StudyJob
from simstudy.simulation.preparation import has_all_outcomes
from simstudy.studies.description import functions_of
from simstudy.studies.study import Study
from simstudy.users_code.modules import import_path

# The sentences that describe how an estimator is carried out.
Sentences = list[str]
DEFAULT_ANALYSIS = (
    "The default analysis, which chooses its method, its variance and its handling of missing values for each data "
    "set, from the trial's sizes."
)
# What the strategies other than the default do.
STRATEGIES = {
    "cc": "Only the rows with complete covariates are used.",
    "ccov": "Only the covariates that have no missing values are used.",
    "imp": "Missing covariates are filled with a constant.",
    "imp_mean": "Missing covariates are filled with their observed means.",
    "imp_debiased": "Missing covariates are filled so that their means agree between the arms.",
    "mim_interactions": "Missing covariates are filled and get missingness indicators, with their interactions.",
    "cim": "Missing covariates are filled, and an indicator marks the complete cases.",
    "mc": "Missing covariates are filled, and their count is a further covariate.",
    "multiple": "Missing covariates are imputed within each arm, and Rubin's rules pool the results.",
    "mp": "Each pattern of missing covariates is analysed by itself.",
}
# Where the sections of a docstring in NumPy's style, or its examples, begin.
SECTIONS = re.compile(r"^(\w[\w ]*\n-{3,}|>{3} )", re.MULTILINE)


@dataclass(frozen=True)
class Function:
    """`arguments` are the keywords that it is bound to, and `paragraphs` the prose of its docstring."""

    name: str
    arguments: dict[str, str]
    paragraphs: list[str]

    @classmethod
    def of(cls, function: Any) -> "Function":
        keywords: dict[str, object] = {}
        while isinstance(function, partial):
            keywords, function = function.keywords | keywords, function.func
        docstring = getattr(function, "__doc__", None)
        prose = SECTIONS.split(inspect.cleandoc(docstring))[0] if isinstance(docstring, str) else ""
        paragraphs = [" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", prose) if paragraph.strip()]
        if paragraphs and paragraphs[0].startswith(f"{getattr(function, '__name__', '')}("):  # only its signature
            del paragraphs[0]
        arguments = {name: _briefly(value) for name, value in keywords.items()}
        return cls(import_path(function).removeprefix("__main__."), arguments, paragraphs)


@dataclass(frozen=True)
class Documentation:
    """`functions` are by purpose, as in `functions_of`. `analyses` are by condition, and then by estimator."""

    functions: dict[str, Function] = field(default_factory=dict)
    analyses: dict[str, dict[str, Sentences]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, analyses: Mapping[str, dict[str, Sentences]]) -> "Documentation":
        functions = {purpose: Function.of(function) for purpose, function in functions_of(study).items()}
        return cls(functions, {condition: each for condition, each in analyses.items() if each})

    @classmethod
    def from_json(cls, text: str) -> "Documentation":
        stored = json.loads(text)
        functions = {purpose: Function(**function) for purpose, function in stored["functions"].items()}
        return cls(functions, {at: group["estimators"] for group in stored["analyses"] for at in group["conditions"]})

    def to_json(self) -> str:
        groups: dict[str, list[str]] = {}
        for condition, analyses in sorted(self.analyses.items()):
            groups.setdefault(json.dumps(analyses), []).append(condition)
        listed = [{"conditions": conditions, "estimators": json.loads(text)} for text, conditions in groups.items()]
        functions = {purpose: asdict(function) for purpose, function in self.functions.items()}
        return json.dumps({"functions": functions, "analyses": listed}, indent=1) + "\n"


def analyses_of(job: StudyJob) -> dict[str, Sentences]:
    """How the estimators that name a method are carried out, with every default decided."""
    analyses = {}
    for label, plan in job.plans.items():
        analyses[label], procedure = _analysis(plan), job.procedures[label]
        by_completeness = isinstance(procedure, Chosen) and procedure.choose is has_all_outcomes
        for is_complete, each in cast(Chosen, procedure).procedures.items() if by_completeness else ():
            if (other := plan_of(each)) and other.variance.name != plan.variance.name:
                where = "without" if is_complete else "with"
                analyses[label].append(
                    f"In a replicate {where} missing outcomes, the variance is `{other.variance.name}`."
                )
    return analyses


def described(kind: str, part: Method | Variance) -> str:
    """Such as "Method `lin`: least squares of ... Source: Lin (2013)."."""
    what = f"{kind} `{part.name}`: {part.description}." if part.description else f"{kind} `{part.name}`."
    return f"{what} Source: {part.citation}." if re.search(r"\d{4}", part.citation) else what


def _analysis(plan: Plan) -> Sentences:
    if isinstance(plan, DefaultPlan):
        return [DEFAULT_ANALYSIS]
    features = {
        "Each stratum is analysed by itself.": plan.by_stratum,
        "The analysis allows for clusters.": plan.by_cluster,
        "Rows are weighted by the inverse of their estimated probability of having an outcome.": plan.missingness,
        "Missing outcomes are imputed within each arm, and Rubin's rules pool the results.": (
            plan.options.missing_outcomes == "impute"
        ),
    }
    sentences = [described("Method", plan.method), described("Variance", plan.variance)]
    if plan.variance_if_small and plan.variance is KENWARD_ROGER:
        sentences.append(f"Where the `{plan.variance_if_small.name}` interval is much the wider, that is used.")
    elif plan.variance_if_small:
        sentences.append(f"In a trial that is too small or too uneven for that, it is `{plan.variance_if_small.name}`.")
    if plan.score_below:
        where = "" if plan.options.variance else ", where a binary outcome has few events or non-events"
        sentences.append(f"The interval is the `score` interval of {SCORE_INTERVAL.citation}{where}.")
    sentences += filter(None, [STRATEGIES.get(plan.recipe.strategy)])
    return sentences + [sentence for sentence, applies in features.items() if applies]


def _briefly(value: object) -> str:
    """An object's own repr may hold its address, which changes with each run."""
    return (
        reprlib.repr(value) if isinstance(value, str | int | float | list | tuple | dict | None) else import_path(value)
    )

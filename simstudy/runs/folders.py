"""Where a run's results go, when the user names no folder."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from simstudy.config.compose import Composed
from simstudy.config.overrides import Overrides
from simstudy.config.run_request import RunRequest
from simstudy.errors import InputError
from simstudy.estimators.estimator import Estimator
from simstudy.grid.json_values import canonical
from simstudy.io.data.from_data import FromData
from simstudy.io.output.files import safe_name
from simstudy.studies.condition import is_built_in
from simstudy.studies.description import identity_of
from simstudy.studies.levels import at_level
from simstudy.studies.study import Study

RESULTS = Path("results")


def with_folder(composed: Composed, swept: list[str]) -> RunRequest:
    """The run of a command. `swept` has the overrides that set it apart from others with the same `output`."""
    request = RunRequest.from_config(composed).of_a_command()
    if request.options.folder is not None:
        return request.in_folder(request.options.folder.joinpath(*map(safe_name, swept)))
    listed = request.study if len(composed.overrides.texts) == 1 else None
    with suppress(InputError):  # a study may be unable to run without overrides
        listed = listed or RunRequest.of(str(composed.overrides.get("study")), Overrides(), composed.config_dir).study
    return request.in_folder(default_folder(request.study, listed))


def default_folder(study: Study, listed: Study | None) -> Path:
    """`listed` is the study as its config file has it, if it has one."""
    identity, name = identity_of(at_level(study), with_data=False), safe_name(study.name)
    # A built-in scenario may gain parameters, which must not move its folders.
    at_default = [key for key in identity.defaults if key.startswith("scenario.") and identity.is_at_default(key)]
    digest = identity.folder_digest(without=at_default if is_built_in(study.scenario) else ())
    if listed is None:
        return RESULTS / f"{name}-{digest}"
    paper = identity_of(at_level(listed), with_data=False)
    if (identity.to_json(), study.reps, _targets(study)) == (paper.to_json(), listed.reps, _targets(listed)):
        return RESULTS / name
    changed = [
        f"{study.grid.names[key]}={axis.stated}"
        for key, axis in study.grid.axes.items()
        if axis.pinned and isinstance(axis.stated, int | float | str) and key in paper.grid.axes
        if axis.stated != paper.grid.axes[key].stated
    ]
    changed += [f"seed={study.seed}"] * (study.seed != listed.seed)
    return RESULTS / "-".join([name, *(safe_name(text)[:24] for text in changed[:3]), digest])


def _targets(study: Study) -> list[object]:
    """What a config's `_target_` keys name, with the state that is no part of the identity."""

    def described(target: object) -> object:
        if isinstance(target, partial):
            return target.func
        if isinstance(target, Estimator) and callable(target.method):
            return described(target.method)
        if isinstance(target, FromData | Estimator):
            return type(target)
        return target if hasattr(target, "__qualname__") else (type(target), canonical(getattr(target, "__dict__", {})))

    designs = [each.design for each in study.by_design.values()] or [study.design]
    truth = described(study.truth) if callable(study.truth) else study.truth
    seed = study.r_stream.seed if study.r_stream else None
    code = study.scenario, *designs, *study.estimators.values()
    return [truth, described(seed) if callable(seed) else seed, study.mcse, study.test, *map(described, code)]

"""`run`."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from simstudy.cli.flags import Parser
from simstudy.collector import without_collecting

if TYPE_CHECKING:
    from simstudy.config.overrides import Overrides

EXAMPLES = """examples:
  simstudy run study=sincos n=2000 design.p=0.3 reps=5000 seed=1 workers=2 output=my/folder
  simstudy run study=sincos 'n=[250,500,1000]'        a list is a grid axis
  simstudy run study=sincos estimators.ow=ow          add an estimator
  simstudy run study=sincos 'design=[bernoulli,complete]'     compare designs on the same units
  simstudy run study=sincos mcse.coverage=0.005       stop each condition at this Monte Carlo SE
  simstudy run study=sincos --cfg job                 show every key
  simstudy run study=sincos shard=3/16 output=long    one part, for a job array; then gather without shard
  simstudy run study=mine -cd mine timeout=60         limit the seconds of your functions in a replicate
  simstudy run study=sincos backend=dask backend.address=tcp://127.0.0.1:8786

`simstudy list` names the studies. The same command resumes or extends a run; fresh=true starts it again.
Stored results are first checked by recomputing 20 replicates, or all if your code has changed; recheck=N sets that."""


def add_run(parser: Parser) -> None:
    parser.epilog = EXAMPLES
    parser.overrides("Hydra overrides; study=NAME is needed")
    parser.add_argument("--multirun", "-m", action="store_true", help="a separate run for each of key=a,b")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"], help="show the config instead of running")
    parser.add_argument("--package", "-p", help="with --cfg, show only this part")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, resolve interpolations")
    parser.add_argument("--info", "-i", nargs="?", const="all", help="show how Hydra composed the config")
    parser.add_argument("--hydra-help", action="store_true", help="show Hydra's own help")
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> None:
    from simstudy.config.compose import ask_hydra, compose
    from simstudy.config.output import Job
    from simstudy.config.overrides import Overrides

    if options.info or options.hydra_help or options.cfg in ("hydra", "all"):
        return ask_hydra(options.arguments)
    overrides = Overrides(options.overrides)
    runs = overrides.sweep() if options.multirun else [overrides]
    texts = [[each.text for each in run if each.key != "shard"] for run in runs]  # shards share their folder
    sweeps = [[text for text in run if any(text not in other for other in texts)] for run in texts]
    jobs = [Job(number, swept) if options.multirun else None for number, swept in enumerate(sweeps)]
    # A typing error is found before the slow imports.
    configs = [compose(run, options.config_dir, job) for run, job in zip(runs, jobs)]
    if options.cfg:
        shown = configs[0].config
        for part in options.package.split(".") if options.package else ():
            shown = shown.get(part, {}) if isinstance(shown, dict) else {}
        return print(yaml.safe_dump(shown, sort_keys=False, allow_unicode=True), end="")

    with without_collecting():
        from simstudy.config.titles import heading
        from simstudy.planning.assumptions import check_plan
        from simstudy.results.format import stored_config
        from simstudy.results.tables import summary
        from simstudy.runs.execution import execute, print_closing_summary
        from simstudy.runs.folders import with_folder

    are_apart = len({composed.config["output"] for composed in configs}) == len(configs)
    requests = [with_folder(composed, [] if are_apart else swept) for composed, swept in zip(configs, sweeps)]
    for request, run, swept in zip(requests, runs, sweeps):
        check_plan(request.study)
        ds = execute(request)
        if shard := request.options.shard:
            print(f"Shard {shard} is saved in {request.options.folder}. The same command without shard gathers all.")
        else:
            print(" ".join([heading(stored_config(ds.attrs)), *swept]), summary(ds), sep="\n", end="")
            print(f"Results are in {request.options.folder}")
        print_closing_summary(
            request, ds, from_folder=True, study=_as_python(run, options.config_dir, ds.attrs["config"])
        )


def _as_python(overrides: "Overrides", config_dir: Path | None, config_text: str) -> str | None:
    """The expression that gives a study again, if it runs any code of the user's."""
    from simstudy.config.overrides import RUN_KEYS

    if all(target.startswith("simstudy.") for target in re.findall(r'"_target_": "([^"]*)"', config_text)):
        return None
    texts = [override.text for override in overrides if override.key not in ("study", *RUN_KEYS)]
    arguments = [repr(overrides.get("study")), *[repr(texts)] * bool(texts)]
    return f"simstudy.study({', '.join(arguments + [f'config_dir={str(config_dir)!r}'] * bool(config_dir))})"

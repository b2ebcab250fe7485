"""`run`."""

import sys
from pathlib import Path

import yaml

from simstudy.cli.catalogue import BUILT_IN
from simstudy.cli.parser import Parser

EXAMPLES = """examples:
  simstudy run study=sincos n=2000 design.p=0.3 reps=5000 seed=1 workers=2 output=my/folder
  simstudy run study=sincos 'n=[250,500,1000]'        a list is a grid axis
  simstudy run study=sincos estimators.ow=ow          add an estimator
  simstudy run study=sincos --cfg job                 show every key
  simstudy run study=sincos backend=dask backend.address=tcp://127.0.0.1:8786

`simstudy list` names the studies. The same command resumes or extends a run; fresh=true starts it again."""


def run(parser: Parser, arguments: list[str]) -> None:
    parser.epilog = EXAMPLES
    parser.overrides("Hydra overrides; study=NAME is needed")
    parser.add_argument("--multirun", "-m", action="store_true", help="a separate run for each of key=a,b")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"], help="show the config instead of running")
    parser.add_argument("--package", "-p", help="with --cfg, show only this part")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, resolve interpolations")
    parser.add_argument("--info", "-i", nargs="?", const="all", help="show how Hydra composed the config")
    parser.add_argument("--hydra-help", action="store_true", help="show Hydra's own help")
    options = parser.parse_intermixed_args(arguments)
    if options.info or options.hydra_help or options.cfg in ("hydra", "all"):
        return _ask_hydra(arguments)

    from simstudy.cli.compose import compose, sweep

    runs = sweep(options.overrides) if options.multirun else [options.overrides]
    if options.cfg:
        shown = compose(runs[0], options.config_dir).config
        for part in options.package.split(".") if options.package else ():
            shown = shown.get(part, {})
        return print(yaml.safe_dump(shown, sort_keys=False, allow_unicode=True), end="")
    _run_all(runs, options.config_dir)


def _run_all(runs: list[list[str]], config_dir: Path | None) -> None:
    from simstudy.cli.compose import compose, key_of, value_of

    configs = [compose(overrides, config_dir) for overrides in runs]  # a slip is found before the slow imports

    from simstudy.analysis.tidy import summary
    from simstudy.cli.api import Run, listed_study
    from simstudy.cli.outputs import default_folder
    from simstudy.files import safe_name

    planned = [Run.of(composed) for composed in configs]
    for overrides, composed, own in zip(runs, configs, planned):
        swept = [text for text in overrides if any(text not in other for other in runs)]
        if own.folder is None:
            name = next(str(value_of(text)) for text in reversed(overrides) if key_of(text) == "study")
            own.folder = default_folder(own.study, own.study if len(overrides) == 1 else listed_study(name, composed))
        elif swept:
            own.folder = own.folder.joinpath(*map(safe_name, swept))
        ds = own.start()
        print(" ".join([own.extras["title"] or own.study.name, *swept]), summary(ds), sep="\n", end="")
        print(f"Results are in {own.folder}")


def _ask_hydra(arguments: list[str]) -> None:
    import hydra

    sys.argv = ["simstudy run", *arguments]
    hydra.main(str(BUILT_IN), "config", version_base="1.3")(lambda config: None)()

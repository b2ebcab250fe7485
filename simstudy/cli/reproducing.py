"""`reproduce` and `report`."""

from simstudy.cli.parser import Parser

KEYS = """keys:
  output=FOLDER     where results go (default: results; results/quick or results/seed=N with those keys)
  data=FOLDER       your copies of the two trials' data files
  study=[a,b]       only these studies
  quick=true        a trial run with few replicates, which gets no verdicts
  seed, reps, workers, backend, backend.address, fresh, progress: as for `simstudy run`"""


def reproduce(parser: Parser, arguments: list[str]) -> None:
    parser.epilog = KEYS
    parser.overrides("see below")
    options = parser.parse_intermixed_args(arguments)

    from simstudy.cli.papers import Papers

    papers = Papers(options.overrides, options.config_dir)
    papers.report(papers.run())


def report(parser: Parser, arguments: list[str]) -> None:
    parser.overrides("output=FOLDER, or just the folder, where results are stored (default: results)")
    options = parser.parse_intermixed_args(arguments)

    from simstudy.cli.papers import Papers

    Papers(
        [text if "=" in text.split("/")[0] else f"output={text}" for text in options.overrides], options.config_dir
    ).report()

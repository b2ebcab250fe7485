"""`list` and `new`."""

import argparse
import importlib.util
import keyword
import re
from importlib.resources import files
from pathlib import Path

from simstudy.cli.flags import Parser
from simstudy.config.catalogue import options, read_yaml
from simstudy.errors import InputError
from simstudy.io.output.files import write_text


def add_list(parser: Parser) -> None:
    parser.config_dir()
    parser.set_defaults(handler=_list)


def add_new(parser: Parser) -> None:
    parser.add_argument("name", help="the study's name, which is also that of the folder to write")
    parser.flag("general", "a study of any data and estimators, in place of a randomized trial", action="store_true")
    parser.set_defaults(handler=_new)


def _list(flags: argparse.Namespace) -> None:
    studies = options("study", flags.config_dir)
    width = max(map(len, studies))
    for name, path in studies.items():
        print(f"{name:<{width}}  {read_yaml(path).get('title', '')}".rstrip())


def _new(flags: argparse.Namespace) -> None:
    import jinja2

    name = flags.name
    module = name.replace("-", "_")
    if not re.fullmatch(r"[A-Za-z]\w{0,60}", module, re.ASCII) or keyword.iskeyword(module):
        raise InputError(f"{name!r} cannot name a study: use letters, digits and underscores, starting with a letter")
    if Path(name).exists():
        raise InputError(f"{name} exists already: choose another name, or move it away")
    if name in options("study", None) or name.lower() in ("true", "false", "null", "nan", "inf"):
        raise InputError(f"{name} is taken: choose another name")
    if importlib.util.find_spec(module):
        module += "_study"
    kind = "general" if flags.general else "trial"
    for path in (Path(name, f"{module}.py"), Path(name, "study", f"{name}.yaml")):
        text = files("simstudy.cli").joinpath(f"{kind}{path.suffix}.jinja").read_text("utf-8")
        write_text(path, jinja2.Template(text, keep_trailing_newline=True).render(name=name, module=module))
        print(f"Wrote {path}")
    print(f"Edit them, then run:\n\n  simstudy run --config-dir {name} study={name}")
    if not flags.general:
        print("\nThis is a randomized trial. For any other kind of study, use: simstudy new NAME --general")

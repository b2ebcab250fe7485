"""Argument parsing that fails in one line, and the flags that several commands share."""

import argparse
import warnings
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

import yaml

from simstudy.errors import AnalysisWarning, InputError

FILES = "a text, Excel, Stata, SPSS, SAS or Parquet file"
READING = ("where", "na_values", "valid_values", "categorical", "decimal", "encoding", "sheet")


class Codes(argparse.Action):
    """Also takes the list or the mapping that a refusal prints."""

    def __call__(self, parser: Any, options: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        setattr(options, self.dest, _pasted(parser, flag, values, "codes") or values)


class Conditions(argparse.Action):
    """COLUMN=VALUE, with a column once for each of its values, or the mapping that a refusal prints."""

    def __call__(self, parser: Any, options: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        pasted, where = _pasted(parser, flag, values, "COLUMN=VALUE"), dict(getattr(options, self.dest) or {})
        if not isinstance(pasted, dict) and not all("=" in text for text in values):
            parser.error(f"{flag} needs COLUMN=VALUE, such as PARAMCD=OS, not {' '.join(values)!r}")
        for name, value in pasted.items() if isinstance(pasted, dict) else (text.split("=", 1) for text in values):
            where[name] = [*where.get(name, ()), *(value if isinstance(value, list) else [value])]
        setattr(options, self.dest, where)


def _pasted(parser: argparse.ArgumentParser, flag: str | None, values: list[str], usual: str) -> Any:
    """The list or the mapping that the words spell, if they start as one."""
    try:
        text = " ".join(values)
        return yaml.load(text, yaml.BaseLoader) if text.startswith(("[", "{")) else None  # which leaves codes as text
    except yaml.YAMLError:
        parser.error(f"{flag} cannot be read: give {usual}, or a mapping in quotes, as '{{age: [99]}}'")


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def flag(self, name: str, help: str, **options: Any) -> None:
        """Spelt with hyphens or, like the Python keyword, with underscores."""
        spellings = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        if options.get("default") is not None and not isinstance(options["default"], bool | tuple):
            help += " (default: %(default)s)"
        self.add_argument(*spellings, dest=name, help=help, **options)

    def config_dir(self) -> None:
        self.add_argument("--config-dir", "-cd", type=path, help="a folder with your own study/NAME.yaml")

    def overrides(self, help: str) -> None:
        self.add_argument("overrides", nargs="*", metavar="key=value", help=help)
        self.config_dir()

    def digits(self) -> None:
        self.flag("digits", "decimal places in the table", type=whole, choices=range(16), metavar="N")

    def event(self) -> None:
        self.flag("event", "if the outcome is a time: the column that is 1 for an event, and 0 if it is censored")
        uncensored = "no outcome is censored, though a column such as CNSR suggests it"
        self.add_argument("--no-event", "--no_event", dest="event", action="store_false", default=None, help=uncensored)
        self.levels("competing", "the levels of --event that are competing events")

    def positive(self) -> None:
        self.levels("positive", "the level of the outcome, or of --event, that counts as the event")
        self.levels("negative", "further levels that count as no, or as censored, such as Unknown")

    def levels(self, name: str, help: str) -> None:
        self.flag(name, help, nargs="+", metavar="LEVEL", action=Codes)

    def id(self, help: str) -> None:
        """--id COLUMN, and --no-id for id=False."""
        self.flag("id", help)
        independent = "the rows are independent units, though a column such as id repeats"
        self.add_argument("--no-id", "--no_id", dest="id", action="store_false", default=None, help=independent)

    def reading(self) -> None:
        rows = "the rows to read, as PARAMCD=OS; repeat a column for several values"
        self.flag("where", rows, nargs="+", metavar="COLUMN=VALUE", action=Conditions)
        codes = "further codes for a missing value, such as -99, or by column, as '{age: [99]}'"
        self.flag("na_values", codes, nargs="+", metavar="CODE", action=Codes)
        real = "numbers that look like codes but are real, such as 999, or by column"
        self.flag("valid_values", real, nargs="+", metavar="VALUE", action=Codes)
        categories = "covariates to read as categories, whatever they hold"
        self.flag("categorical", categories, nargs="+", metavar="COLUMN", action=Codes)
        self.flag("decimal", "the decimal mark, where the file leaves it unclear", choices=[".", ","], metavar="MARK")
        self.flag("encoding", "the file's encoding, if its labels look wrong")
        self.flag("sheet", "the sheet of an Excel file")


def whole(text: str) -> int:
    """Such as 10000 or 1e4. A long seed keeps all its digits."""
    with suppress(ValueError):
        return int(text)
    with suppress(ArithmeticError, ValueError):
        if (number := Decimal(text)).adjusted() < 1000 and number == int(number):
            return int(number)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def path(text: str) -> Path:
    return Path(text).expanduser()


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def printed_as_notes() -> warnings.catch_warnings:
    """For a call whose warnings the command prints among its notes."""
    return warnings.catch_warnings(action="ignore", category=AnalysisWarning)

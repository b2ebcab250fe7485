"""The command line. Each command's module is imported only when it runs, so that help and `list` are quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from simstudy.cli.parser import Parser
from simstudy.errors import InputError, RunError, unknown

# Name: module, function, summary.
COMMANDS = {
    "list": ("starting", "list_studies", "name the studies on offer"),
    "run": ("running", "run", "run a study, with Hydra overrides"),
    "reproduce": ("reproducing", "reproduce", "run every paper's studies, and write the scorecard and the report"),
    "report": ("reproducing", "report", "rebuild the scorecard and the report from stored results"),
    "new": ("starting", "new", "write a small study of your own to edit"),
    "estimate": ("analysing", "estimate", "analyse a real trial"),
    "compare": ("planning", "compare", "compare the estimators on your pilot data"),
    "sample-size": ("planning", "sample_size", "find the n that reaches a target power"),
    "assign": ("planning", "assign", "draw a real trial's assignment by rerandomization"),
    "export": ("analysing", "export", "write stored results as CSV, Markdown or LaTeX"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return 0
    except (InputError, RunError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        return _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        return _fail("error: out of memory: lower n, reps or workers. Finished blocks are saved", 1)
    except KeyboardInterrupt:
        return _fail("interrupted. A run resumes when you give the same command again, without fresh=true.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _dispatch(arguments: list[str]) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a user's labels must not fail on a narrow terminal encoding
    name = arguments[0] if arguments else "--help"
    if name in ("-h", "--help", "help"):
        print("usage: simstudy COMMAND [options]\n\nMonte Carlo studies of covariate adjustment.\n")
        print("\n".join(f"  {command:<12} {summary}" for command, (*_, summary) in COMMANDS.items()))
        print("\n`simstudy COMMAND --help` explains a command.")
    elif name == "--version":
        print(import_module("simstudy").__version__)
    elif name in COMMANDS:
        module, function, summary = COMMANDS[name]
        getattr(import_module(f"simstudy.cli.{module}"), function)(Parser(name, summary), arguments[1:])
    else:
        raise unknown("command", name, COMMANDS)


def _fail(message: str, code: int) -> int:
    print("simstudy:", " ".join(message.splitlines()), file=sys.stderr)
    return code

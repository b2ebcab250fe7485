import importlib
import sys
from contextlib import closing
from pathlib import Path

import pytest
from helpers import small_study
from hypothesis import settings
from stored_runs import FILES

from simstudy import kernels
from simstudy.cli.main import main
from simstudy.parallel.backends import Backend
from simstudy.runs import replaying

settings.register_profile("seeded", derandomize=True, max_examples=15, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    kernels.compile_kernels()


@pytest.fixture(autouse=True)
def without_progress_in_logs(monkeypatch):
    """On a busy machine it would appear among the notes that a test reads."""
    monkeypatch.setattr("simstudy.parallel.backends.LOGGED_AFTER", 3600)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Runs a command in this process, and returns its exit code, output and error output."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


def recorded(monkeypatch, rechecking):
    done, run = [], Backend.run

    def recording(backend, jobs, *arguments, workers_if_long=False):
        with closing(run(backend, jobs, *arguments, workers_if_long=workers_if_long)) as blocks:
            for index, block in blocks:
                if workers_if_long == rechecking:
                    done.extend((jobs[index].size, rep) for rep in range(block.start, block.stop))
                yield index, block

    monkeypatch.setattr(Backend, "run", recording)
    return done


@pytest.fixture
def computed(monkeypatch):
    """The (n, replicate) pairs that the runs of this process compute, saved or not, apart from their rechecks."""
    return recorded(monkeypatch, rechecking=False)


@pytest.fixture
def rechecked(monkeypatch):
    return recorded(monkeypatch, rechecking=True)


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr("simstudy.plot.figures.figures", lambda *arguments: ())


@pytest.fixture
def users_study(folder, monkeypatch):
    """Imports the user's files anew, as another process would."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    monkeypatch.setenv("MY_SCALE", "1")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        replaying._recent.clear()
        for name in ("my_study", "my_constants"):
            sys.modules.pop(name, None)

    def load(**changes):
        forget()
        module = importlib.import_module("my_study")
        return small_study(scenario=module.scenario, estimators={"lin": "lin", "median": module.median}, **changes)

    yield load
    forget()

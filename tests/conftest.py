import pytest
from hypothesis import settings

from simstudy import kernels
from simstudy.cli.main import main
from simstudy.engine.checkpoints import Checkpoints

settings.register_profile("seeded", derandomize=True, max_examples=15, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    kernels.compile_kernels()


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


@pytest.fixture
def computed(monkeypatch):
    """The (n, replicate) pairs that runs in this process add to a folder. Rechecked ones are not among them."""
    done, save = [], Checkpoints.save

    def recording(checkpoints, condition, block, origin):
        done.extend((condition["n"], rep) for rep in range(block.start, block.stop))
        save(checkpoints, condition, block, origin)

    monkeypatch.setattr(Checkpoints, "save", recording)
    return done


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr("simstudy.plot.figures.figures", lambda *arguments: ())

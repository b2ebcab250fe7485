"""Keeps the user's code out of the run's own process, which a crash or a hang in it would take along."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from simstudy.errors import InputError
from simstudy.parallel.job import Job
from simstudy.parallel.pool import Terms, end_run
from simstudy.parallel.schedule import Task
from simstudy.parallel.supervision import Inquest, values_of
from simstudy.parallel.worker import run_block
from simstudy.random.global_generators import global_state
from simstudy.results.format import COMPARED
from simstudy.status import is_lost
from simstudy.steps import LostStep, Step, is_in_step, witnessed
from simstudy.store.block import Block
from simstudy.users_code.modules import is_users
from simstudy.users_code.pickling import CannotSend, pack, pack_by_value

Result = TypeVar("Result")
# When the user's code leaves this process, if there is no timeout:
#   if_same:      only if it can be pickled, draws from no global generator, and gives the same numbers in a worker;
#   if_unnoticed: likewise, and only if it changes nothing that it holds, which the program that called could see;
#   if_possible:  whenever it can be pickled, since workers have been asked for.
Isolation = Literal["never", "if_unnoticed", "if_same", "if_possible"]


@dataclass
class Guard:
    """One run's guard. While it `isolates`, the user's `code` runs in a worker first, or only there.

    differs_in_workers: the code has been found to act otherwise there, so the run must not move to them.
    losses: the calls that proved fatal when the study was first tried, which are not made again.
    """

    terms: Terms
    code: Sequence[object] = ()
    isolation: Isolation = "never"
    isolates: bool = False
    differs_in_workers: bool = False
    losses: dict[Step, LostStep] = field(default_factory=dict)
    stack: ExitStack = field(default_factory=ExitStack)

    @property
    def is_optional(self) -> bool:
        return self.isolation != "if_possible" and not self.terms.timeout

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result must hold none of the user's objects. An estimator's call that is fatal raises `LostStep`."""
        results = self._in_worker(partial(function, *arguments))
        return results[0] if results else function(*arguments)

    def rehearse(self, function: Callable[[Any], object], items: Sequence[object]) -> None:
        """Stops the run if the function is fatal for an item, so that it is then safe to call here."""
        if items:
            self._in_worker(partial(_try_each, function, items))

    def compare(self, job: Job, task: Task) -> None:
        """Keeps the run here if a worker gives one replicate other numbers, for want of a setting of this session."""
        if not (self.isolates and self.is_optional):
            return
        task = task._replace(stop=task.start + 1)
        there = self.call(run_block, job, task).block
        if self.isolates and not is_lost(there.status).any():
            here = run_block(job, task).block
            if not _are_alike(there, here) and _are_alike(here, run_block(job, task).block):  # so it is not random
                self.differs_in_workers = True
                self.stay_here()

    def stay_here(self) -> None:
        self.isolates = False
        self.stack.enter_context(witnessed())

    def _in_worker(self, function: Callable[[], Result]) -> list[Result]:
        """Its result; or nothing, if the code is to run here."""
        if not self.isolates:
            return []
        work = partial(_observed, function, self.code, self.isolation if self.is_optional else "if_possible")
        inquest = Inquest("its first try of the study", self.losses)
        try:
            reply = inquest.survived(pack(work), None, self.terms)
            if reply.error and self.is_optional and not self.losses:  # it shows here too, unless it is the worker's
                self.differs_in_workers = not isinstance(reply.error, CannotSend)
            else:
                ((result, is_harmless),) = values_of(reply)
                if is_harmless:
                    return [result]
        except CannotSend as error:
            if self.terms.timeout:
                raise InputError(f"timeout needs a worker, and {error.cause}: leave timeout out") from error
        self.stay_here()
        return []


def _observed(function: Callable[[], Result], code: object, isolation: Isolation, _: None) -> tuple[Result, bool]:
    """Also finds out whether the `code` meets the terms of the `isolation`."""

    def state() -> object:
        if isolation == "if_possible":
            return None
        held = pack_by_value(code)
        return global_state(), held if isolation == "if_unnoticed" else None

    before = state()
    return function(), state() == before


def _try_each(function: Callable[[Any], object], items: Sequence[object]) -> None:
    with suppress(Exception):  # the caller will meet it too, with its traceback
        for item in items:
            function(item)


def _are_alike(first: Block, second: Block) -> bool:
    same = (np.array_equal(first.variable(name), second.variable(name), equal_nan=True) for name in COMPARED)
    return all(same) and np.array_equal(first.status, second.status)


_current: ContextVar[Guard | None] = ContextVar("guard", default=None)


def current_guard() -> Guard:
    return _current.get() or Guard(Terms("", 1, None, np.geterr()))  # type: ignore[arg-type]


@contextmanager
def guarding(code: Iterable[object], isolation: Isolation, terms: Terms) -> Iterator[Guard]:
    """`code` may include simstudy's own functions, which need no guard. A timeout always takes a worker."""
    users = [] if is_in_step() else list(filter(is_users, code))
    guard = Guard(terms if users else terms._replace(timeout=None), users, isolation, isolates=bool(users))
    token = _current.set(guard)
    try:
        with guard.stack:
            if users and isolation == "never" and not terms.timeout:
                guard.stay_here()
            yield guard
    finally:
        _current.reset(token)
        if users:
            end_run(terms.run)

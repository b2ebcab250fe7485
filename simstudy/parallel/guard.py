"""Keeps the user's code out of the run's own process, which a crash or a hang in it would take along."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar

from simstudy.errors import InputError
from simstudy.parallel.forking import can_fork
from simstudy.parallel.processes import Death, Order, Worker, borrowed_worker
from simstudy.parallel.supervision import Inquest
from simstudy.random.global_generators import global_state
from simstudy.steps import is_in_step, witnessed
from simstudy.users_code.modules import is_users
from simstudy.users_code.pickling import CannotSend, pack, pack_by_value

Result = TypeVar("Result")
# When the user's code leaves this process, if there is no timeout:
#   if_same:      to a fork alone, and only if it holds no open file or the like, and draws from no global generator;
#   if_unnoticed: likewise, and only if it changes nothing that it holds, which the program that called could see;
#   if_possible:  to a fork or else to a new process, since workers have been asked for.
Isolation = Literal["never", "if_unnoticed", "if_same", "if_possible"]


@dataclass
class Guard:
    """That of one run. While it `isolates`, the user's `code` runs in a worker first, or only there."""

    code: Sequence[object] = ()
    isolation: Isolation = "never"
    timeout: float | None = None
    isolates: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    stack: ExitStack = field(default_factory=ExitStack)

    @property
    def is_optional(self) -> bool:
        return bool(self.code) and self.isolation != "if_possible"

    def order(self, work: object = None) -> Order:
        """Without `work`, for a fork that has inherited it."""
        return Order(b"" if work is None else pack(work), self.run, self.timeout)

    def forks(self) -> bool:
        """Whether a single worker is to be a fork. Where only a fork would do and none is safe, it stops isolating."""
        if self.isolates and can_fork():
            return True
        if self.isolates and self.is_optional and not self.timeout:
            self.stay_here()
        return False

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result must hold none of the user's objects. An estimator's call that is fatal raises `LostStep`."""
        with suppress(_StayHere):
            return self._in_worker(partial(function, *arguments))
        return function(*arguments)

    def rehearse(self, function: Callable[[Any], object], items: Sequence[object]) -> None:
        """Stops the run if the function is fatal for an item, so that it is then safe to call here."""
        with suppress(_StayHere):
            if items:
                self._in_worker(partial(_try_each, function, items))

    def stay_here(self) -> None:
        self.isolates = False
        self.stack.enter_context(witnessed())

    def _in_worker(self, function: Callable[[], Any]) -> Any:
        forks = self.forks()
        if not self.isolates:
            raise _StayHere
        work = _Call(function, self.code, "if_possible" if self.timeout else self.isolation)
        try:
            with closing(Worker(work)) if forks else borrowed_worker() as worker:
                result, is_harmless = _survived(worker, self.order(None if forks else work))
        except CannotSend as error:
            if self.timeout:
                raise InputError(f"timeout needs a worker, and {error.cause}: leave timeout out") from error
            is_harmless = False
        if not is_harmless:
            self.stay_here()
            raise _StayHere
        return result


class _StayHere(Exception):
    pass


def _survived(worker: Worker, order: Order) -> Any:
    inquest = Inquest("its first try of the study")
    while True:
        try:
            return worker.call(order, None, inquest.losses)
        except Death as death:
            inquest.record(death)


@dataclass(frozen=True)
class _Call:
    """Also finds out whether the `code` meets the terms of the `isolation`."""

    function: Callable[[], object]
    code: Sequence[object]
    isolation: Isolation

    def warm_up(self) -> None:
        pass

    def __call__(self, argument: None) -> tuple[object, bool]:
        before = self._state()
        return self.function(), self._state() == before

    def _state(self) -> object:
        if self.isolation == "if_possible":
            return None
        held = pack_by_value(self.code)
        return global_state(), held if self.isolation == "if_unnoticed" else None


def _try_each(function: Callable[[Any], object], items: Sequence[object]) -> None:
    with suppress(Exception):  # the caller will meet it too, with its traceback
        for item in items:
            function(item)


_current: ContextVar[Guard | None] = ContextVar("guard", default=None)


def current_guard() -> Guard:
    return _current.get() or Guard()


@contextmanager
def guarding(code: Iterable[object], isolation: Isolation, timeout: float | None) -> Iterator[None]:
    """`code` may include simstudy's own functions, which need no guard. A `timeout` always takes a worker."""
    users = [] if is_in_step() else list(filter(is_users, code))
    guard = Guard(users, isolation, timeout if users else None, isolates=bool(users))
    token = _current.set(guard)
    try:
        with guard.stack:
            if users and isolation == "never" and not timeout:
                guard.stay_here()
            yield
    finally:
        _current.reset(token)

"""Keeps the user's code out of the run's own process, which a crash or a hang in it would take along."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar

from simstudy.engine.processes import Death, Order, borrowed_worker
from simstudy.engine.supervision import Inquest
from simstudy.engine.users_code import CannotSend, is_users, pack
from simstudy.engine.worker import imports_users_modules
from simstudy.errors import InputError
from simstudy.steps import is_in_step, witnessed

Result = TypeVar("Result")
# Under "if_harmless", code stays in this process if it would act otherwise in a worker, as one that fills a list does.
Isolation = Literal["never", "if_harmless", "if_possible"]


@dataclass
class Guard:
    """That of one run. While it `isolates`, the user's `code` runs only in workers."""

    code: Sequence[object] = ()
    timeout: float | None = None
    isolates: bool = False
    needs_harmless: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    stack: ExitStack = field(default_factory=ExitStack)

    def order(self, work: object) -> Order:
        return Order(pack(work), self.run, self.timeout)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result must hold none of the user's objects. An estimator's call that is fatal raises `LostStep`."""
        if self.isolates:
            with suppress(_StayHere):
                return self._in_worker(partial(function, *arguments))
        return function(*arguments)

    def rehearse(self, function: Callable[[Any], object], items: Sequence[object]) -> None:
        """Stops the run if the function is fatal for an item, so that it is then safe to call here."""
        if self.isolates and items:
            with suppress(_StayHere):
                self._in_worker(partial(_try_each, function, items))

    def stay_here(self) -> None:
        self.isolates = False
        self.stack.enter_context(witnessed())

    def _in_worker(self, function: Callable[[], Any]) -> Any:
        try:
            result, is_harmless = self._survived(self.order(_Call(function, self.code if self.needs_harmless else ())))
        except CannotSend as error:
            if self.timeout:
                raise InputError(f"timeout needs a worker, and {error.cause}: leave timeout out") from error
            result, is_harmless = None, False
        if not is_harmless:
            self.stay_here()
            raise _StayHere
        return result

    def _survived(self, order: Order) -> Any:
        inquest = Inquest("its first try of the study")
        with borrowed_worker() as worker:
            while True:
                try:
                    return worker.call(order, None, inquest.losses)
                except Death as death:
                    inquest.record(death)


class _StayHere(Exception):
    pass


@dataclass(frozen=True)
class _Call:
    """Also finds out whether the `watched` code changes what it holds, or imports files that it was not sent with."""

    function: Callable[[], object]
    watched: Sequence[object]

    def warm_up(self) -> None:
        pass

    def __call__(self, argument: None) -> tuple[object, bool]:
        before = pack(self.watched)
        result = self.function()
        return result, not self.watched or (pack(self.watched) == before and not imports_users_modules())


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
    guard = Guard(users, timeout if users else None, bool(users), isolation == "if_harmless" and not timeout)
    token = _current.set(guard)
    try:
        with guard.stack:
            if users and isolation == "never" and not timeout:
                guard.stay_here()
            yield
    finally:
        _current.reset(token)

"""Runs tasks in workers, and after a worker's death finds the call that kills it or passes the timeout."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import RunError
from simstudy.parallel.pool import Death, Mark, Terms, replies
from simstudy.parallel.schedule import Task
from simstudy.parallel.worker import Call, Reply, Timed
from simstudy.status import CRASHED, TIMED_OUT
from simstudy.steps import BATCH, ESTIMATOR, LostStep, Step


class WorkersTraceback(Exception):
    """The cause of an error that was raised in a worker."""


@dataclass
class Inquest:
    """What the deaths of workers have shown of one piece of work, which is `described` for messages.

    A step is blamed only when a new worker dies in it again, with nothing else running. The first death may have been
    another worker's, a kill from outside, or a lack of the memory that earlier replicates took.
    """

    described: str
    losses: dict[Step, LostStep] = field(default_factory=dict)
    suspects: set[Step | None] = field(default_factory=set)

    def survived(self, packed: bytes, argument: object, terms: Terms) -> Reply:
        """Makes one call by itself, until it has found all the steps that are fatal to it."""
        while True:
            try:
                (reply,) = replies([Call(packed, [argument], self.losses)], terms, at_once=1)
                return reply
            except Death as death:
                self.record(death.cause, death.marks[0] if death.marks else None)

    def record(self, cause: str, mark: Mark | None) -> None:
        """Stops the run, unless the work can be tried again with the `losses`."""
        step, is_overdue = (mark.step, mark.is_overdue) if mark else (None, False)
        if not is_overdue and step not in self.suspects:
            self.suspects.add(step)
        elif step is None:
            raise RunError(
                f"a worker {cause}, twice, in {self.described}, outside your functions: lower n or workers if "
                "memory is short, then run the same command to resume"
            )
        elif step.part.startswith((ESTIMATOR, BATCH)):
            self.losses[step] = LostStep(cause, TIMED_OUT if is_overdue else CRASHED)
        else:
            remedy = "fix it or raise the timeout" if is_overdue else "fix it"
            raise RunError(f"{step.part} {cause} in {step.place}: {remedy}, then run the same command to resume")


@dataclass
class Supervisor:
    """`labels` name the jobs' conditions. It calls `put_back` with the tasks that it did not finish."""

    terms: Terms
    labels: Mapping[int, str]
    put_back: Callable[[Sequence[Task]], None]
    note: Callable[[str], None]

    def blocks(self, calls: Iterable[Call], at_once: int) -> Iterator[Timed]:
        """Until the calls, whose arguments are tasks, have all been answered, or a death has been looked into."""
        unanswered: dict[int, Call] = {}
        sent = (unanswered.setdefault(number, call) for number, call in enumerate(calls))
        try:
            with closing(replies(sent, self.terms, at_once)) as answered:
                for reply in answered:
                    self.put_back(unanswered.pop(reply.number).arguments[len(reply.values) :])
                    yield from values_of(reply)
            return
        except Death as raised:
            death = raised
        yield from self._after(death, unanswered)

    def _after(self, death: Death, unanswered: dict[int, Call]) -> Iterator[Timed]:
        """Runs by itself each task that was under way, until one proves fatal."""
        tasks = {
            (number, index): task for number, call in unanswered.items() for index, task in enumerate(call.arguments)
        }
        marks = sorted(death.marks, key=lambda mark: mark.step is None)
        suspects: list[tuple[tuple[int, int], Mark | None]] = [
            ((mark.number, mark.index_in_call), mark) for mark in marks
        ]
        is_explained = False
        for place, mark in suspects or [(place, None) for place in list(tasks)[:1]]:
            if is_explained and not (mark and mark.is_overdue):
                break
            task, began = self._narrowed(tasks.pop(place), mark and mark.step), time.perf_counter()
            call = unanswered[place[0]]
            inquest = Inquest(described(task, self.labels), dict(call.losses))
            inquest.record(death.cause, mark)
            for timed in values_of(inquest.survived(call.packed, task, self.terms)):
                yield timed._replace(seconds=time.perf_counter() - began)  # so that the next blocks are shorter
            is_explained |= len(inquest.losses) > len(call.losses)
        self.put_back(list(tasks.values()))
        if not is_explained:
            where = f" while {step.part} was in {step.place}" if marks and (step := marks[0].step) else ""
            self.note(f"a worker {death.cause}{where}. Its work was run again, and nothing is lost")

    def _narrowed(self, task: Task, step: Step | None) -> Task:
        """The replicate of the step alone. Those before and after it are put back.

        A batch does not say which of its replicates is fatal, and every part of the task would meet it again.
        """
        if step is None or step.part.startswith(BATCH) or not task.start <= step.rep < task.stop:
            return task
        others = task._replace(stop=step.rep), task._replace(start=step.rep + 1)
        self.put_back([other for other in others if other.start < other.stop])
        return task._replace(start=step.rep, stop=step.rep + 1)


def values_of(reply: Reply) -> Iterator[Any]:
    yield from reply.values
    if reply.error:
        raise reply.error from WorkersTraceback(f"\n{reply.trace}")


def described(task: Task, labels: Mapping[int, str]) -> str:
    return f"replicates {task.start} to {task.stop - 1} of {labels[task.job]}"

"""Runs blocks in a worker, and finds the replicate that kills it or passes the timeout."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from simstudy.errors import RunError
from simstudy.parallel.processes import Death, Order, Worker, borrowed_worker
from simstudy.parallel.schedule import Task
from simstudy.parallel.worker import Timed
from simstudy.status import CRASHED, TIMED_OUT
from simstudy.steps import ESTIMATOR, LostStep, Step
from simstudy.store.provenance import current_versions

# Tasks that prove slower than was thought are handed back after this long, so that what is done gets saved.
LONGEST_SECONDS = 2.0


@dataclass
class Inquest:
    """What the deaths of workers have shown of one piece of work, which is `described` for messages.

    A step is blamed only when a new worker dies in it again. The first may have been killed from outside, or have
    run out of memory that earlier replicates took.
    """

    described: str
    losses: dict[Step, LostStep] = field(default_factory=dict)
    suspects: dict[Step | None, Death] = field(default_factory=dict)

    def record(self, death: Death) -> None:
        """Stops the run, unless the work can be tried again with the `losses`."""
        step = death.step
        if not death.timed_out and self.suspects.pop(step, None) is None:
            self.suspects[step] = death
        elif step is None:
            raise RunError(
                f"a worker {death.cause}, twice, in {self.described}, outside your functions: lower n or workers if "
                "memory is short, then run the same command to resume"
            )
        elif step.part.startswith(ESTIMATOR):
            self.losses[step] = LostStep(death.cause, TIMED_OUT if death.timed_out else CRASHED)
        else:
            remedy = "fix it or raise the timeout" if death.timed_out else "fix it"
            raise RunError(f"{step.part} {death.cause} in {step.place}: {remedy}, then run the same command to resume")

    def notes(self) -> list[str]:
        """Of the deaths that did not happen again."""
        return [
            f"a worker {death.cause} in {f'{step.part}, in {step.place}' if step else self.described}. That was run "
            "again, and nothing is lost"
            for step, death in self.suspects.items()
        ]


@dataclass
class Outcome:
    """The tasks that are `left` were not begun. The `blocks` that were finished before an `error` are good."""

    blocks: list[Timed] = field(default_factory=list)
    left: deque[Task] = field(default_factory=deque)
    notes: list[str] = field(default_factory=list)
    error: Exception | None = None


def supervise(order: Order, build: str, tasks: Sequence[Task], labels: dict[int, str]) -> Outcome:
    """Runs in a thread of the run's process, or in a Dask worker. `labels` name the jobs' conditions."""
    if build != current_versions()["build"]:
        raise RunError("a worker has another version of simstudy: install the same one everywhere, and restart it")
    with borrowed_worker() as worker:
        return run_tasks(worker, order, tasks, labels)


def run_tasks(worker: Worker, order: Order, tasks: Sequence[Task], labels: dict[int, str]) -> Outcome:
    outcome = Outcome(left=deque(tasks))
    try:
        while outcome.left and sum(timed.seconds for timed in outcome.blocks) < LONGEST_SECONDS:
            task = outcome.left.popleft()
            inquest = Inquest(described(task, labels))
            outcome.blocks.append(_finished(worker, order, task, inquest, outcome.left))
            outcome.notes += inquest.notes()
    except Exception as error:
        outcome.error = error
    return outcome


def _finished(worker: Worker, order: Order, task: Task, inquest: Inquest, left: deque[Task]) -> Timed:
    """The task, or that replicate of it in which the worker died. Its time then includes what was lost."""
    began, has_died = time.perf_counter(), False
    while True:
        try:
            timed: Timed = worker.call(order, task, inquest.losses)
            return timed._replace(seconds=time.perf_counter() - began) if has_died else timed
        except Death as death:
            inquest.record(death)
            task, has_died = _narrowed(task, death.step, left), True


def described(task: Task, labels: dict[int, str]) -> str:
    return f"replicates {task.start} to {task.stop - 1} of {labels[task.job]}"


def _narrowed(task: Task, step: Step | None, left: deque[Task]) -> Task:
    """The replicate of the step alone. Those before and after it join the tasks that are left."""
    if step is None or not task.start <= step.rep < task.stop:
        return task
    others = task._replace(start=step.rep + 1), task._replace(stop=step.rep)
    left.extendleft(other for other in others if other.start < other.stop)
    return task._replace(start=step.rep, stop=step.rep + 1)

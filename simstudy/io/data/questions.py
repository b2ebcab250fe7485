"""Columns with two readings, and one refusal that asks about all of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from simstudy.errors import InputError
from simstudy.io.data.tables import Column, Label

# By option and then by column, the values that the option lists.
Answers = Mapping[str, Mapping[Column, Sequence[Label]]]
Result = TypeVar("Result")

CONDITIONS = {
    "na_values": "those stand for missing values",
    "positive": "the event is {}",
    "competing": "those are competing events",
    "negative": "those times are to be censored",
    "categorical": "the text names categories",
}
ALTERNATIVES = {
    "valid_values": "values that are real",
    "negative": "levels that count as no, or as censored",
    "competing": "competing events",
    "categorical": "columns of categories",
    "na_values": "missing values",
}


class Question(InputError):
    """A column's fault, with the options that would each settle it. The likeliest comes first."""

    def __init__(self, cause: str, column: Column = None, **answers: Sequence[Label]) -> None:
        super().__init__(cause)
        self.column, self.answers = column, answers


def read_each(*readers: Callable[[], Any]) -> list[Any]:
    """The readers' results. A refusal waits until the other readers have run."""
    results, faults = [], list[Exception]()
    for read in readers:
        try:
            results.append(read())
        except* InputError as group:
            faults.extend(group.exceptions)
    if faults:
        raise ExceptionGroup("columns at fault", faults)
    return results


def read_or_ask(read: Callable[[Answers], Result], given: Answers, spelt: Callable[[str, Answers], object]) -> Result:
    """The result of `read`, or one refusal with all its faults. `spelt` gives an option's value as a user types it.

    One fault may hide another, so the reading is repeated with the likeliest answers until it finds no more.
    """
    faults: dict[str, Exception] = {}
    likeliest = given
    while True:
        found: Sequence[Exception] = ()
        try:
            result = read(likeliest)
        except* InputError as group:
            found = group.exceptions
        if not found and not faults:
            return result
        new = {str(fault): fault for fault in found if str(fault) not in faults}
        faults |= new
        if not (questions := [fault for fault in new.values() if isinstance(fault, Question)]):
            raise InputError(_refusal(list(faults.values()), given, spelt)) from None
        likeliest = _answered(likeliest, questions, slice(1))


def _answered(given: Answers, questions: Sequence[Question], chosen: slice) -> Answers:
    answers = {option: dict(by_column) for option, by_column in given.items()}
    for question in questions:
        for option, values in list(question.answers.items())[chosen]:
            answers[option][question.column] = [*answers[option].get(question.column, ()), *values]
    return answers


def _refusal(faults: list[Exception], given: Answers, spelt: Callable[[str, Answers], object]) -> str:
    questions = [fault for fault in faults if isinstance(fault, Question)]
    others = [str(fault) for fault in faults if not isinstance(fault, Question)]
    if not questions:
        return ". Also, ".join(others)
    first, rest = (_answered(given, questions, chosen) for chosen in (slice(1), slice(1, None)))
    likeliest = {option: spelt(option, first) for option in CONDITIONS if first[option] != given[option]}
    conditions = " and ".join(CONDITIONS[option].format(repr(value)) for option, value in likeliest.items())
    remedies = [f"If {conditions}, give {', '.join(f'{option}={value!r}' for option, value in likeliest.items())}"]
    remedies += [
        f"for {case}, give {option}={spelt(option, rest)!r} instead"
        for option, case in ALTERNATIVES.items()
        if rest[option] != given[option]
    ]
    return ". Also, ".join([f"{'; '.join(map(str, questions))}. {'; '.join(remedies)}", *others])

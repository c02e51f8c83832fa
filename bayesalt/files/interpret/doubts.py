"""From what an attempt suspects to doubts and refusals whose every choice has been tried."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayesalt.base.errors import BayesaltError, Choice
from bayesalt.files.choices import LISTS, ReadOptions, followed, offer, texts, typed
from bayesalt.files.interpret.attempt import Attempt, Reader
from bayesalt.files.unused.suspicion import Suspicion
from bayesalt.spec.data import Data, Doubt

_MOST_ANSWERED = 3  # doubts that get the answer under each other reading, which costs a fit
_MOST_QUESTIONS = 3  # that one choice may settle in turn
_MOST_CHOICES = 12
# Each try reads the table again, so a long table gets few.
_LEAST_TRIES, _MOST_TRIES, _TRIED_ROWS = 4, 80, 400_000


class Trials:
    """Follows choices from a first attempt, to see which of them read the table."""

    def __init__(self, reader: Reader, first: Attempt) -> None:
        self.reader, self.first = reader, first
        rows = 1 if first.cells is None else len(first.cells.rows)
        self._allowed = min(max(_TRIED_ROWS // rows, _LEAST_TRIES), _MOST_TRIES)
        self._tried: dict[str, Attempt] = {}

    def doubts(self) -> list[Doubt]:
        """One for each suspicion that is worth a word, after those that the data came with."""
        first = self.first
        found = []
        for place, each in enumerate(first.suspected):
            if first.error and place and not each.columns:
                continue  # a column that is named first may explain it
            others = {typed(way): self._data(way) for way in each.ways}
            readings = {way: other for way, other in others.items() if other is not None}
            if each.speculative and first.data and all(_same_lives(x, first.data) for x in readings.values()):
                continue
            found.append(self._doubt(each, readings if place < _MOST_ANSWERED else {}))
        own = first.data.doubts if first.data else ()
        return [*(each._replace(choices=self.sound(each.choices)) for each in own), *found]

    def refusal(self, error: BayesaltError, doubts: list[Doubt]) -> BayesaltError:
        """The first attempt's error, with the doubts: the fault may be only that a column was not known."""
        said = doubts[:_MOST_ANSWERED]
        choices = [*self.sound(error.choices), *(choice for each in doubts for choice in each.choices)]
        column = doubts[0].column if doubts and error.column is None and error.row is None else error.column
        # The first doubt's finding leads, unless the error has a cure of its own to come first.
        whole = " ".join([str(error), *(each.message for each in said)])
        lead = f"{error} {said[0].gist}" if said and error.gist == str(error) else error.gist
        refusal = type(error)(
            lead, detail=whole[len(lead) :].strip(), row=error.row, column=column, choices=_distinct(choices)
        )
        refusal.reading, refusal.__cause__ = error.reading, error.__cause__
        return refusal

    def sound(self, choices: Iterable[Choice]) -> tuple[Choice, ...]:
        """Those that read the table. One that leads to a further question comes with each answer to that."""
        return self._offers([each.options for each in choices])

    def _doubt(self, suspicion: Suspicion, readings: dict[str, Data]) -> Doubt:
        ways = [way for way in suspicion.ways if self._completed(way)]
        # A way that fails may yet be the right one, and have met a bad cell.
        message = f"{suspicion.finding} {suspicion.cure(ways or suspicion.ways)}"
        choices = self._offers([*ways, *suspicion.unsaid, *suspicion.dismissals])
        column = suspicion.columns[0].key if suspicion.columns else None
        return Doubt(message, readings, column=column, choices=choices, gist=suspicion.finding)

    def _offers(self, ways: list[ReadOptions]) -> tuple[Choice, ...]:
        for way in ways:  # the tries go to the plain choices before any further question
            self._attempt(way)
        return _distinct(offer(**each) for way in ways for each in self._completed(way))

    def _completed(self, way: ReadOptions, questions: int = _MOST_QUESTIONS) -> list[ReadOptions]:
        attempt = self._attempt(way)
        if attempt is None:
            return []
        if attempt.error is None:
            return [way]
        if questions == 1:
            return []
        answers: list[ReadOptions] = [each.options for each in attempt.error.choices]
        for suspicion in attempt.suspected[:1]:
            answers += [*suspicion.ways, *suspicion.unsaid, *suspicion.dismissals] if suspicion.certain else []
        onward = [followed(way, each) for each in answers if not _undoes(each, way)]
        return [each for further in onward for each in self._completed(further, questions - 1)]

    def _data(self, way: ReadOptions) -> Data | None:
        attempt = self._attempt(way)
        return attempt.data if attempt else None

    def _attempt(self, way: ReadOptions) -> Attempt | None:
        key = typed(dict(sorted(way.items())))
        if key not in self._tried and len(self._tried) < self._allowed:
            self._tried[key] = self.reader.attempt(followed(self.first.options, way))
        return self._tried.get(key)


def _undoes(answer: ReadOptions, way: ReadOptions) -> bool:
    return any(keyword in way and keyword not in LISTS and way[keyword] != x for keyword, x in answer.items())


def _distinct(choices: Iterable[Choice]) -> tuple[Choice, ...]:
    """Without repeats, and without any that only adds to another."""
    found = {
        frozenset((key, x) for key, given in each.options.items() for x in texts(given)): each
        for each in choices
    }
    return tuple(each for words, each in found.items() if not any(other < words for other in found))[
        :_MOST_CHOICES
    ]


def _same_lives(first: Data, second: Data) -> bool:
    parts = ("time", "status", "count", "entry")
    return all(np.array_equal(getattr(first, each), getattr(second, each)) for each in parts)

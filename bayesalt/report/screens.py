"""What a screen, such as a burn-in, costs and buys."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from bayesalt.report.answers import Answers
from bayesalt.report.document import Section, Table, number
from bayesalt.report.wording import Answer
from bayesalt.spec.customer_words import conditions_phrase
from bayesalt.spec.quantities import Quantity, Reliability
from bayesalt.spec.results import Estimate
from bayesalt.spec.screens import Survived, survived
from bayesalt.views import ResultView

_OTHER_END = {"lower": "upper", "upper": "lower"}


class _Screen(NamedTuple):
    """`unscreened` are the answers to the same questions, had there been no screen."""

    survived: Survived
    removed: Estimate
    unscreened: list[Answer]


def _screened(view: ResultView) -> list[Quantity]:
    return [each for each in view.questions.quantities if survived(each.given).screen]


def applies(view: ResultView) -> bool:
    return bool(_screened(view))


def _screens(view: ResultView) -> list[_Screen]:
    found = []
    for given in dict.fromkeys(each.given for each in _screened(view)):
        screen, asked = survived(given), [replace(x, given=0.0) for x in _screened(view) if x.given == given]
        passed, *others = view.result._as_asked([Reliability(screen.age, at=screen.screen), *asked])
        found.append(_Screen(screen, _the_rest(passed), list(map(Answer, asked, others))))
    return found


def _the_rest(share: Estimate) -> Estimate:
    lower, upper = (None if each is None else 1 - each for each in (share.upper, share.lower))
    return replace(
        share,
        key="removed",
        estimate=1 - share.estimate,
        lower=lower,
        upper=upper,
        unbounded=tuple(sorted(_OTHER_END[each] for each in share.unbounded)),
    )


def sections(answers: Answers) -> list[Section]:
    words, found = answers.wording, []
    for (age, screen), removed, unscreened in _screens(answers.view):
        ends = {name: value for name in ("lower", "upper") if (value := getattr(removed, name)) is not None}
        cells = [number(100 * each, 3) for each in (removed.estimate, *ends.values())]
        blocks: list[str | Table] = [
            "This share of the units fails during the screen:",
            Table(["", "estimate", *ends], [["removed, %", *cells]]),
            "Without the screen, the answers would be these:",
            words.table(unscreened),
        ]
        found.append(Section(f"The screen: {words.time(age)} at {conditions_phrase(screen)}", blocks, "screen"))
    return found


def json(answers: Answers) -> dict[str, Any]:
    return {
        "screens": [
            {
                "duration": age,
                "stress": dict(screen),
                "removed": removed.to_dict(),
                "unscreened": {each.quantity.key: each.estimate.to_dict() for each in unscreened},
            }
            for (age, screen), removed, unscreened in _screens(answers.view)
        ]
    }

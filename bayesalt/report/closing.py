"""The closing sentence: the answer, and all that could change a reader's mind about it."""

from __future__ import annotations

from collections.abc import Sequence

from bayesalt.base.errors import Notice

# These say how the work was done, and leave the answer as it is. Every other warning is quoted.
_OF_THE_METHOD = ("expected_information_unavailable", "not_estimable", "pareto_k", "prior_medians")
# These can overturn the answer, and not merely widen it.
_QUOTED_FIRST = ("column_unused", "verdict_needs_priors", "relation_turns", "depends_on_distribution")
_MOST_QUOTED = 4


class Closing(str):
    """The whole sentence, which keeps its two parts for a page that sets them apart."""

    answer: str
    caution: str
    remarks: Sequence[str]  # the part of the caution that is in no warning


def closing(answer: str, warnings: Sequence[Notice], cautions: Sequence[str] = ()) -> Closing:
    """`cautions` are sentences that are no warnings, such as how far the answer leans on its priors."""
    kept = [each for each in warnings if each.code not in _OF_THE_METHOD]
    kept.sort(key=lambda each: (not each.serious, each.code not in _QUOTED_FIRST))
    quoted = list(dict.fromkeys(each.gist for each in kept))
    if (more := len(quoted) - _MOST_QUOTED) > 0:
        quoted[_MOST_QUOTED:] = [f"See {more} more {'warning' if more == 1 else 'warnings'}."]
    if any(each.serious for each in warnings):
        answer = f"This result should not be trusted: see the warnings. {answer}"
    caution = " ".join([*cautions, *quoted])
    found = Closing(f"{answer} Caution: {caution}" if caution else answer)
    found.answer, found.caution, found.remarks = answer, caution, tuple(cautions)
    return found

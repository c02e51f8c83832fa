"""The closing sentence: the answer, and all that could change a reader's mind about it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bayesalt.base.errors import Notice

# These say how the work was done, and leave the answer as it is. Every other warning is quoted.
_OF_THE_METHOD = ("expected_information_unavailable", "not_estimable", "pareto_k", "prior_medians")
_QUOTED_WHOLE = ("column_unused",)  # its point, the answer under the other reading, comes last
_MOST_QUOTED = 4
CAUTION = " Caution: "


def closing(answer: str, warnings: Sequence[Notice], cautions: Sequence[str] = ()) -> str:
    """`cautions` are sentences that are no warnings, such as how far the answer leans on its priors."""
    serious = any(each.serious for each in warnings)
    kept = [each for each in warnings if each.code not in _OF_THE_METHOD]
    kept.sort(key=lambda each: (not each.serious, each.code not in _QUOTED_WHOLE))
    quoted = list(dict.fromkeys(map(_gist, kept)))
    if (more := len(quoted) - _MOST_QUOTED) > 0:
        quoted[_MOST_QUOTED:] = [f"See {more} more warning{'s' * (more > 1)}."]
    doubt = "This result should not be trusted: see the warnings. " * serious
    return doubt + answer + (CAUTION + " ".join([*cautions, *quoted]) if cautions or quoted else "")


def _gist(warning: Notice) -> str:
    if warning.code in _QUOTED_WHOLE:
        return warning.message
    return re.split(r"(?<=\.) (?=[A-Z'-])", warning.message, maxsplit=1)[0]

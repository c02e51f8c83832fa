"""Shipments that come back more or less often than the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.base.arrays import Array, group_rows
from bayesalt.base.errors import Choice, ModelError, Notice
from bayesalt.spec.customers import Customers
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.service import use_rate_of
from bayesalt.spec.shipments import Shipments

_FALSE_ALARMS = 0.01  # the chance that any shipment is pointed out where all are alike
_MOST_NAMED = 3
_LEAST_RATIO = 1.2  # among millions of units, a smaller difference is sure but changes no decision


class OddShipment(NamedTuple):
    """`expected` is what it would have had at the rates of the others at the same ages."""

    position: int
    returned: int
    expected: float
    p_value: float


class Compared(NamedTuple):
    """(M,) each, over the ages that other shipments have reached too.

    Attributes:
        expected: The returns that the others' rates would have given.
        mean: Of a shipment's returns, given all the returns at each age, which are then shared out by chance.
        squares: What the variance of that sum of binomial counts falls short of its mean.
    """

    returned: Array
    expected: Array
    mean: Array
    squares: Array


def against_the_rest(shipments: Shipments, stresses: Sequence[str], against: Array | None = None) -> Compared:
    """Each shipment against the others at the same ages.

    Only shipments with the same `stresses`, and among the mask `against`, are compared. No fit is used, so that
    an odd shipment cannot bend the curve towards itself.
    """
    at_risk, returned = shipments.at_risk, np.nan_to_num(shipments.returned)
    size = len(at_risk)
    alike = group_rows([shipments.columns[name] for name in stresses if name in shipments.columns], size)[1]
    ages = shipments.cell_ages
    strata = group_rows([np.repeat(alike, ages.shape[1]), ages.ravel()], ages.size)[1].reshape(ages.shape)
    counted = np.ones((size, 1)) if against is None else against[:, None]

    def of_others(cells: Array) -> Array:
        return np.bincount(strata.ravel(), (counted * cells).ravel())[strata] - counted * cells

    others = of_others(at_risk)
    weight = np.divide(at_risk, others, out=np.zeros(ages.shape), where=others > 0)
    share = np.divide(at_risk, at_risk + others, out=np.zeros(ages.shape), where=others > 0)
    theirs = of_others(returned)
    cells = [
        returned * (share > 0),
        weight * theirs,
        (returned + theirs) * share,
        (returned + theirs) * share**2,
    ]
    return Compared(*(each.sum(axis=1) for each in cells))


def odd_shipments(shipments: Shipments, stresses: Sequence[str]) -> list[OddShipment]:
    """By a log-rank test of each against the rest. One that is found is set aside before the next is sought."""
    found: list[OddShipment] = []
    usual = np.ones(len(shipments.names), dtype=bool)
    while len(found) < _MOST_NAMED:
        returned, expected, mean, squares = against_the_rest(shipments, stresses, usual)
        tested = usual & (mean > 0)
        if tested.sum() < 2:
            break
        p_values = np.ones(len(usual))
        p_values[tested] = tested.sum() * _two_sided(returned[tested], mean[tested], squares[tested])
        p_values[(returned < _LEAST_RATIO * expected) & (expected < _LEAST_RATIO * returned)] = 1.0
        # Far out in the tail every p-value is 0, and the largest excess decides.
        excess = np.abs(returned - mean) / np.sqrt(np.maximum(mean - squares, 1e-12))
        worst = int(np.lexsort((-excess, p_values))[0])
        if p_values[worst] >= _FALSE_ALARMS:
            break
        found.append(OddShipment(worst, int(returned[worst]), float(expected[worst]), float(p_values[worst])))
        usual[worst] = False
    return found


def _two_sided(count: Array, mean: Array, squares: Array) -> Array:
    """Under the binomial distribution with the mean and the variance of a sum of binomials."""
    from scipy.special import betainc

    chance, trials = squares / mean, np.maximum(mean**2 / squares, count)
    at_least = np.where(count > 0, betainc(np.maximum(count, 1), trials - count + 1, chance), 1.0)
    at_most = np.where(trials > count, betainc(np.maximum(trials - count, 1e-9), count + 1, 1 - chance), 1.0)
    return 2 * np.minimum(at_least, at_most)


def check_no_use_rate(model: AnyModel, shipments: Shipments | None) -> None:
    """A use rate would take the table's periods for time in operation, and stretch every life again."""
    if shipments is None:
        return
    if use_rate_of(model) or (isinstance(model.use, Customers) and model.use.rate_unit):
        raise ModelError(
            "The ages in a returns table are on the calendar already, so a use rate cannot go with it.",
            detail="Leave out --use-rate, or the customers' rates. To set these returns against a test, fit "
            "the test with its use rate and give them with --field.",
        )


def shipment_warnings(shipments: Shipments | None, stresses: Sequence[str]) -> list[Notice]:
    if shipments is None:
        return []
    return [
        Notice(
            "odd_shipment",
            f"The shipment of {shipments.names[each.position]} has {each.returned:,} returns where the others, "
            f"at the same ages, would give it {each.expected:,.1f}.",
            detail="The fit takes all shipments to be alike. Look for what changed in that one, and fit the "
            "rest without it to see how much it matters.",
            row=shipments.rows[each.position] if shipments.rows else None,
            column=shipments.column,
            choices=_leaving_out(shipments, each.position),
        )
        for each in odd_shipments(shipments, stresses)
    ]


def _leaving_out(shipments: Shipments, position: int) -> tuple[Choice, ...]:
    name = shipments.names[position]
    return (
        (Choice(f"Fit without {name}", {"where": [f"{shipments.column}!={name}"]}),) if shipments.column else ()
    )

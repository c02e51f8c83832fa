"""A demonstration test in words and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from bayesalt.base.time_units import time_text
from bayesalt.planning.demonstration import BorderlineProduct, PassOrFailTest
from bayesalt.report.assurance import chances_table, with_error
from bayesalt.report.closing import closing
from bayesalt.report.document import Cover, Section, Summary, Table, number, percent, share
from bayesalt.report.missions import mission_sections
from bayesalt.spec.customer_words import family_name, quantity_name, requirement_phrase
from bayesalt.spec.quantities import Reliability, Requirement


def summary(
    test: PassOrFailTest,
    wanted: Requirement,
    product: BorderlineProduct | None,
    passing: Sequence[Mapping[str, float]],
    achieved_level: float,
) -> Summary:
    """`product` is None for a plain success run."""
    goal = f"{quantity_name(Reliability(test.time), test.life_unit)} = {test.reliability:.12g}"
    if not wanted.quantity.survival_point(wanted.value):
        goal = f"a {requirement_phrase(wanted, test.life_unit)}"
    duration = time_text(_rounded_up(test.test_time), test.time_unit)
    figure = f"{test.units:,} unit{'s' * (test.units > 1)} for {duration}"
    allowed = f"at most {test.failures} fail{'s' * (test.failures == 1)}" if test.failures else "no unit fails"
    headline = f"Test {figure}. If {allowed}, {goal} is shown with {percent(test.level)} confidence."
    assumed = f"{_assumed(test, wanted, product)} The confidence achieved is {100 * achieved_level:.1f} %."
    note = "A product that only just meets the target will usually fail the test, so design in a margin."
    sections = [
        Section("Assumed", [assumed]),
        *(mission_sections(product.layout, product.theta[0]) if product else ()),
        Section("Will it pass?", [_passing(test, wanted, product, passing), note]),
    ]
    if test.assurance:
        meaning = "These are averages over what the product may be, with Monte Carlo errors in brackets."
        sections.append(Section("Assurance", [chances_table(test.assurance, "the test is passed"), meaning]))
        headline += f" The chance of passing is {with_error(test.assurance.estimate)}."
    facts = {"Question": f"What test shows {goal}?"}
    title, cover = f"Demonstration test for {goal}", Cover("Demonstration test", figure, facts)
    return Summary(title, closing(headline, test.warnings), sections, test.warnings, cover=cover)


def _rounded_up(time: float) -> str:
    """A shorter test would not show the target."""
    step = 10.0 ** (math.floor(math.log10(time)) - 3)
    return f"{math.ceil(time / step - 1e-9) * step:,.12g}"


def _assumed(test: PassOrFailTest, wanted: Requirement, product: BorderlineProduct | None) -> str:
    speed = (
        f"the test runs {number(test.factor)} times faster than use"
        if test.factor != 1
        else "the test is at use"
    )
    if product is None:
        return f"No distribution is assumed: {speed}, and covers just the target life."
    shapes = "".join(f", {name} = {value:g}" for name, value in test.shapes.items())
    at_use = test.factor * test.test_time
    covers = (
        f"it covers {number(at_use / product.time_on_test, 3)} times the target life"
        if wanted.at_least
        else f"each unit gives the equal of {number(at_use)} {test.time_unit or 'units of time'} at use"
    )
    rate = product.layout.calendar.rate
    usage = (
        f"At {rate.words}, the target life is {number(product.time_on_test)} {test.time_unit}. " if rate else ""
    )
    return usage + (
        f"Life is {family_name(test.distribution)}{shapes}, and {speed}, so {covers}. The claim is only as "
        "good as these values."
    )


def _passing(
    test: PassOrFailTest,
    wanted: Requirement,
    product: BorderlineProduct | None,
    passing: Sequence[Mapping[str, float]],
) -> Table:
    chances = [share(each["chance_of_passing"], 2) for each in passing]
    if "true_reliability" in passing[0]:
        columns = {f"true R({test.time:,.12g})": [share(each["true_reliability"], 2) for each in passing]}
    else:
        multiples = [each["true_life"] / test.time for each in passing]
        if product is None or wanted.quantity.survival_point(wanted.value):
            columns = {f"true life at R = {test.reliability:.12g}": [number(x["true_life"]) for x in passing]}
        else:
            columns = {
                f"true {quantity_name(wanted.quantity, test.life_unit)}": [
                    number(product.value_at(each)) for each in multiples
                ]
            }
        columns["life, " * (not wanted.at_least) + "times the target"] = [f"{each:.3g}" for each in multiples]
    rows = [list(each) for each in zip(*columns.values(), chances, strict=True)]
    return Table([*columns, "chance of passing"], rows, "r" * (len(columns) + 1))

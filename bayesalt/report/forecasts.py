"""A forecast in words and tables."""

from __future__ import annotations

from bayesalt.inference.forecast import Fleet, Forecast
from bayesalt.report.document import Advice, Section, Table, number, percent
from bayesalt.report.wording import Wording


def key_figure(forecast: Forecast, words: Wording) -> str:
    """The count to the farthest time ahead."""
    return f"{number(forecast.expected[-1], 3)} failures in {_period(forecast, words)}"


def question(forecast: Forecast, words: Wording) -> str:
    return f"How many of {forecast.units:,} units will fail in {_period(forecast, words)}?"


def _period(forecast: Forecast, words: Wording) -> str:
    return f"the next {words.time(forecast.ahead[-1])}"


def scope(fleet: Fleet, words: Wording) -> str:
    """Which units and failures count, if not simply all of those in service."""
    fleet, said = fleet._in_unit(words.time_unit), []
    if new := fleet.cohorts["count"][fleet.cohorts["age"] <= 0].sum():
        said.append(f"The units include {new:,.0f} new or still to come.")
    if fleet.warranty is not None:
        said.append(f"Only failures within the warranty of {words.time(float(f'{fleet.warranty:.6g}'))} count.")
    elif "warranty" in fleet.cohorts:
        said.append("Only failures within each unit's warranty count.")
    return " ".join(said)


def sentence(forecast: Forecast, words: Wording) -> str:
    ends = {
        name: f"{each[-1]:,.0f}"
        for name, each in (("at least", forecast.lower), ("at most", forecast.upper))
        if each is not None
    }
    span = f"between {' and '.join(ends.values())}" if len(ends) == 2 else " ".join(*ends.items())
    return (
        f"The forecast for {forecast.units:,} units is {key_figure(forecast, words)}; with "
        f"{percent(forecast.level)} confidence it is {span}."
    )


def section(forecast: Forecast, fleet: Fleet, words: Wording) -> Section:
    ends = [each for each in (forecast.lower, forecast.upper) if each is not None]
    rows = [
        [f"{time:,.12g}", number(forecast.expected[k], 3), *(f"{each[k]:,.0f}" for each in ends)]
        for k, time in enumerate(forecast.ahead)
    ]
    header = [words.with_unit("time ahead"), "expected", *words.end_names]
    if periods := forecast.periods:
        header = [header[0], "in the period", *words.end_names, "in all", *words.end_names]
        own = [each for each in (periods.lower, periods.upper) if each is not None]
        for k, row in enumerate(rows):
            row[1:1] = [number(periods.expected[k], 3), *(f"{each[k]:,.0f}" for each in own)]
    blocks: list[str | Table] = [
        Table(header, rows, "r" * len(header)),
        f"Failures from now on, with {percent(forecast.level)} prediction limits that cover both chance and "
        f"the parameters' uncertainty. Failed units are not replaced. {scope(fleet, words)}".rstrip(),
    ]
    if forecast.unused:
        blocks.append(
            Advice(
                f"The fleet's columns {', '.join(forecast.unused)} were not used: the model has no such stress."
            )
        )
    return Section(f"Forecast for {forecast.units:,} units", blocks, "forecast")

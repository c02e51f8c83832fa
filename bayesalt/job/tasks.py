"""Which options each task takes, and where it spells or explains one in its own way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from bayesalt.base.words import flag
from bayesalt.job import sections as s
from bayesalt.job.option import Option

OPTIONS: dict[str, Option] = {x.name: x.metadata["option"] for each in s.SECTIONS for x in fields(each)}
SECTION_OF = {x.name: each for each in s.SECTIONS for x in fields(each)}


def names_in(*sections: Any) -> tuple[str, ...]:
    return tuple(each.name for section in sections for each in fields(section))


def _takes(*names: str, **own: Mapping[str, Any]) -> dict[str, Option]:
    """These options, and those of `own` with its changes."""
    found = {
        name: replace(each, **own.get(name, {})) for name, each in OPTIONS.items() if name in (*names, *own)
    }
    return {name: replace(each, flag=flag(name)) if each.flag is None else each for name, each in found.items()}


USUAL_DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")  # that compare tries
MODEL = names_in(s.ModelOptions, s.DegradationOptions, s.UseOptions)
READING = names_in(s.ReadingOptions)
QUESTIONS = names_in(s.QuestionOptions, s.ForecastOptions)
FOR_EVERY_TABLE = ("ignore", "decimal", "date_order")  # they hold for a mission or a fleet too
_QUANTITIES = ("quantile", "reliability", "hazard", "solve", "given", "at", "level", "bound", "interval")
_ANALYSIS = ("data", "example", *MODEL, *READING, *names_in(s.PosteriorOptions), "resamples", "seed", "by")
_WORKERS = ("jobs", "scheduler")
_REPORT = ("report", "title", "meta", "table")
_PLOTS = ("plots", "plot_format")
_ANY_METHOD = {"choices": (), "metavar": "METHOD"}
_SIMULATED: dict[str, Any] = {
    "plan": {"required": True},
    "set": {"help": "a number for a plan's variable"},
    "values": {"help": "a true value, in the place of the plan's"},
    "units": {"help": "another number of units, in the same shares"},
    "time_unit": {"help": "that of the plan's times, if it states none"},
}

TASKS: dict[str, dict[str, Option]] = {
    "read": _takes("data", "example", *MODEL, *READING, "by"),
    "fit": _takes(*_ANALYSIS, *QUESTIONS, *names_in(s.MethodOptions), *_REPORT, *_PLOTS, "save"),
    "compare": _takes(
        *_ANALYSIS, "relation", *_QUANTITIES, "require", "expect_unit", *_REPORT, *_PLOTS, "save"
    ),
    "show": _takes(
        *names_in(s.UseOptions, s.ForecastOptions),
        *_QUANTITIES,
        *("require", "resamples", "seed", *FOR_EVERY_TABLE),
        *(*_REPORT, *_PLOTS, "save"),
        saved={"flag": "", "required": True, "help": "a result that --save wrote"},
    ),
    "plan": _takes(
        *names_in(s.StandardPlanOptions, s.PlanningOptions, s.FindingOptions),
        *(*MODEL, *READING, *_WORKERS),
        *("saved", "units", "set", "values", "simulate", "seed"),
        *(*_REPORT, *_PLOTS, "save", "write"),
        plan={
            "metavar": "FILE",
            "help": "a plan file or a published plan's name; with --new, the file to write",
        },
        value={"flag": "--value-column"},
        quantile={"help": "the quantile to know best: 0.1 is B10; repeat for more"},
        level={"help": "the confidence for --precision and --require (default 0.95)"},
        require={"help": "the chance that the test shows this; repeat for more"},
        interval=_ANY_METHOD | {"help": "the bound that will judge --require, as for fit"},
        bayes={"help": "judge --require by the posterior probability instead"},
        prior={"help": "for that analysis (default: the planning priors)", "form": s.VALUES},
    ),
    "extend": _takes(
        *("further", "seed", *_WORKERS, *_REPORT, *_PLOTS),
        saved={"flag": "", "required": True, "help": "the saved posterior, or fit, of the data so far"},
        require={"required": True, "help": "what the test is to show"},
        level={"help": "the confidence or the probability that counts (default 0.95)"},
        interval=_ANY_METHOD | {"help": "judge by this bound of a fit (default: as the saved result does)"},
        simulate={"help": "the futures to try (default 1000)"},
    ),
    "demonstrate": _takes(
        *("saved", "test_time", "failures_allowed", "factor", "true_life"),
        *(*MODEL, *FOR_EVERY_TABLE, *_REPORT),
        require={
            "flag": "",
            "required": True,
            "metavar": '"R(T)>=X"',
            "help": 'the target at use, such as "R(10000)>=0.9", "B10>=10000", "MTBF>=5000" or "FIT<=100"',
        },
        level={"help": "the one-sided confidence (default 0.9)"},
        units={"help": "the units to hand; gives the test time"},
        at={"help": "a test stress, to get the factor from the model"},
        time_unit={"help": "the unit of plain times, such as h"},
        values={
            "metavar": "NAME=PRIOR",
            "help": 'what the product may be, for the chance of passing: "B10=lognormal(lower=1e4, upper=4e4)"',
        },
    ),
    "simulate": _takes(
        *(*MODEL, *FOR_EVERY_TABLE, "output", "profile_output"),
        **_SIMULATED,
        seed={"help": "the same seed gives the same data (default: a new one)"},
    ),
    "study": _takes(
        *(*MODEL, *FOR_EVERY_TABLE, *_QUANTITIES, *_WORKERS, *_REPORT),
        *("replications", "seed", "samples"),
        **_SIMULATED,
        quantile={"help": "the time by which a share P has failed (by default the plan's quantiles)"},
        require={"help": "the power to show a requirement"},
        information={"help": "for Wald intervals (default observed)"},
        resamples={"help": "bootstrap refits for each test (default 2000)"},
    ),
}

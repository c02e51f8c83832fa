"""Every option of a job, in the sections of its file. A new option is one field here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from bayesalt.base.words import INTERVAL_NAMES
from bayesalt.job.forms import (
    FINITE,
    LABEL,
    NUMBER,
    SEED,
    SETTING,
    SURVIVED,
    SWITCH,
    TEXT,
    TEXT_OR_TRUE,
    TIME,
    WHOLE,
    Grid,
    Many,
    Pairs,
    Rivals,
)
from bayesalt.job.option import option

type Setting = float | str

STANDARD_PLANS = ("two-level", "compromise", "equal-spacing", "simple-step", "three-corner", "factorial")
# Both `F(183) at temp_c=120` and a prior hold equals signs of their own.
_PRIORS = Pairs(
    TEXT, 'NAME=PRIOR, such as "Ea=lognormal(lower=0.5, upper=0.8)"', r"([^=]+|.+\sat\s.+?)\s*=\s*([^=(]+\(.*)"
)
_USE = Pairs(SETTING, "COL=X, such as temp_c=50", r"(.+?)\s*=\s*([A-Za-z][\w -]*\(.*\)|[^=]+?)")
VALUES = Pairs(
    SETTING, "NAME=X, with a number such as 0.7 or a prior", r"(.+?)\s*=\s*([A-Za-z][\w -]*\(.*\)|[^=(),]+?)"
)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class Subject:
    """What the job is about. Its keys stand at the top of the file."""

    _section: ClassVar[tuple[str, str]] = ("", "")  # the file's table, and the title in the help

    data: str | None = option("DATA", "a table or a saved result; - is standard input", flag="", file="read")
    example: str | None = option(
        "NAME",
        "shipped data, such as motorettes, glass_capacitors, leds, fatigue, oxide or batteries; "
        "`bayesalt models` lists them all",
    )
    plan: str | None = option(
        "PLAN", "a plan file, or the name of a published plan", flag="", file="read or name"
    )
    saved: str | None = option(
        "FILE", "a saved fit or posterior, which also gives the model", flag="--from", file="read"
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class ReadingOptions:
    """Each is a keyword of `read`."""

    _section: ClassVar[tuple[str, str]] = ("reading", "reading the data")

    profile: str | None = option("FILE", "stress over time, for step and ramp tests", file="read")
    sheet: str | None = option("NAME", "the sheet of a workbook, by name or number", LABEL)
    profile_sheet: str | None = option(
        "NAME", "the sheet that holds the profile: in --profile, or else in the data file", LABEL
    )
    time: str | None = option("COL", "the column of times, or of the starts of intervals")
    time_upper: str | None = option("COL", "the column of the ends of intervals")
    status: str | None = option(
        "COL", "the column that tells failures from survivors; 'none' if every unit failed"
    )
    failed_value: Sequence[str] = option(
        "X", "the status that means failed, such as 1; repeat it for several", Many(LABEL)
    )
    status_code: Sequence[str] = option(
        "X=MEANING", "what a code means: failed, right, left or interval; repeat it for each", Many()
    )
    count: str | None = option(
        "COL", "the column of the units in each row, or of the number on test at a readout"
    )
    entry: str | None = option("COL", "the column of the ages at which units came under observation")
    truncated_at: str | None = option(
        "COL", "where only failures are known, the column of the ages by which units had to fail to be known"
    )
    returns: str | None = option(
        "",
        "for a returns table: a return lies within its period (the default) or exactly at its end; or the "
        "cells are running totals; or it is no such table",
        choices=("interval", "exact", "cumulative", "none"),
    )
    modes: str | None = option("COL", "the column of failure modes; each mode gets its own fit")
    id: str | None = option(
        "COL", "the column that names the unit, where a unit has a row for each mode, step or reading"
    )
    failures: str | None = option("COL", "in a readout table, the column of new failures at each readout")
    cumulative_failures: str | None = option(
        "COL", "in a readout table, the column of running totals of failures"
    )
    survivors: str | None = option(
        "COL", "beside --failures or --count, the column of the units that had not failed"
    )
    removed: str | None = option("COL", "in a readout table, the column of working units taken off test")
    group: Sequence[str] = option(
        "COL", "in a readout table, a column that tells sets of units apart; repeat it for several", Many()
    )
    start: str | None = option("COL", "the column of the dates on which units went on test")
    ramp_rate: str | None = option(
        "COL", "in a ramp test without times, the column of the rates at which the stress rose"
    )
    ramp_start: str | None = option("X", "the stress at which those ramps started (default 0)", LABEL)
    ignore: Sequence[str] = option(
        "COL", "a column of the data or of another table that means nothing; repeat it for several", Many()
    )
    where: Sequence[str] = option(
        "'COL<X'",
        "keep only the rows that meet this, with =, !=, <, <=, > or >=; repeat it for several",
        Many(),
    )
    on_test: int | None = option("N", "the starting sample at each stress, where the file lacks it", WHOLE)
    date_order: str | None = option("ORDER", "'dmy', 'mdy' or 'ymd', where 03/04/2025 could be read two ways")
    decimal: str | None = option(
        "MARK", "'point' or 'comma': the decimal mark, where 1,250 could be read two ways"
    )
    time_unit: str | None = option(
        "UNIT", "the unit of the times, such as h; by default from the header, and h for dates"
    )
    value: str | None = option("COL", "with --threshold, the column of readings")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class ModelOptions:
    _section: ClassVar[tuple[str, str]] = ("model", "model")

    dist: Sequence[str] = option(
        "NAME",
        "exponential, weibull (the default), weibull3, lognormal, loglogistic, gamma, generalized_gamma, "
        "burr12, burr3, generalized_burr, kumaraswamy_weibull or gamma_dual_weibull",
        Rivals(),
    )
    stress: Sequence[str] = option(
        "TERM",
        'a law: "arrhenius(temp_c)", power, linear, factor, endurance, size, formula and more. Repeatable',
        Many(),
    )
    model: Sequence[str] = option(
        "FILE",
        "a model file, a saved result, or a published model's name",
        Rivals(),
        file="read or name",
        timed=True,
    )
    fix: Mapping[str, float] = option("NAME=X", "hold a parameter at a value", Pairs(FINITE), timed=True)
    guess: Mapping[str, float] = option("NAME=X", "where to start a formula's parameter", Pairs(FINITE))
    limited_failure: bool = option("", "only a fraction of the units can fail at all", SWITCH)
    mixture: int | None = option(
        "N", "the units are a mix of 2 or 3 populations, such as weak and strong", WHOLE
    )
    lots: str | None = option("COL", "the column of lots, each with its own random effect on life")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class DegradationOptions:
    """Each is a keyword of `Degradation`."""

    _section: ClassVar[tuple[str, str]] = ("degradation", "degradation: readings of a value as it decays")

    threshold: Setting | None = option("X", "the reading that is a failure, or a share such as 70%", SETTING)
    path: Sequence[str] = option(
        "NAME", 'linear (the default), sqrt, power, saturating or "formula(...)"', Rivals()
    )
    response: Sequence[str] = option("NAME", "identity (the default) or log", Rivals())
    random: Sequence[str] = option(
        "NAME",
        "what differs between units that are read repeatedly: rate or slope, and perhaps initial; or rate and "
        "amplitude. Repeatable",
        Many(),
    )
    process: Sequence[str] = option(
        "NAME", "wiener, gamma or inverse_gaussian, for independent changes", Rivals()
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class UseOptions:
    _section: ClassVar[tuple[str, str]] = ("service", "conditions in use")

    use: Mapping[str, Setting] = option("COL=X", "a stress at normal use, or its distribution", _USE)
    use_rate: str | None = option(
        "RATE", "such as 300cycles/d or 2h/d, or a distribution of it: answers are then in calendar time"
    )
    use_cycle: str | None = option(
        "FILE", "a profile file with one period of a repeating duty cycle", file="read", timed=True
    )
    mission: str | None = option(
        "FILE", "use as a table of stresses, with the share, time or cycles at each", file="read"
    )
    customers: str | None = option(
        "FILE", "kinds of customer: their share of the units, their stresses and use rate", file="read"
    )
    trace: str | None = option("FILE", "a log of temperature or load that repeats in use", file="read")
    cycle: Mapping[str, str] = option(
        "COL=range(SIGNAL)",
        "a stress that each cycle of --trace gives; also amplitude, mean, min, max and duration. Repeatable",
        Pairs(TEXT, 'COL=MEASURE(SIGNAL), such as "swing=range(tj_c)"'),
    )
    gate: float | None = option("RANGE", "leave out the trace's swings that are smaller than this", NUMBER)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class ComparisonOptions:
    _section: ClassVar[tuple[str, str]] = ("comparison", "comparison")

    relation: Sequence[str] = option(
        '"TERM + TERM"',
        'one choice of terms, added to those of --stress, which all models share; "none" adds nothing',
        Many(),
    )
    by: str | None = option("COL", "compare the groups in this column, such as suppliers or batches")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class QuestionOptions:
    _section: ClassVar[tuple[str, str]] = ("questions", "questions (by default B10, B50 and the mean life)")

    quantile: Sequence[float] = option("P", "the time by which a share P has failed", Many(NUMBER))
    reliability: Sequence[Setting] = option(
        "T", "the share that survives to time T, such as 5000 or 10y", Many(TIME), timed=True
    )
    hazard: Sequence[Setting] = option("T", "the failure rate at time T", Many(TIME), timed=True)
    solve: Sequence[str] = option('"COL: B50=X"', "the stress that meets a target", Many(), timed=True)
    given: Setting | None = option(
        "AGE",
        'for survivors of AGE, or of a burn-in "48h @ temp_c=125"; times count from then',
        SURVIVED,
        timed=True,
    )
    at: Mapping[str, Sequence[Setting]] = option(
        "COL=X", "at this stress instead of its use value; repeat a COL for a derating table", Grid(SETTING)
    )
    level: float | None = option("P", "the confidence (default 0.95)", NUMBER)
    bound: str | None = option("", "give the whole level to one side", choices=("both", "lower", "upper"))
    interval: str | None = option(
        "",
        "default: adjusted where it is proven, else profile; chi_square where only the intercept is free",
        choices=tuple(INTERVAL_NAMES),
    )
    require: Sequence[str] = option('"B10>=X"', "a verdict on a requirement", Many(), timed=True)
    asked_in: str | None = option("FILE", "ask what this saved result asked", file="read", timed=True)
    expect_unit: str | None = option(
        "UNIT", "refuse data in another unit, since plain times are meant in this one"
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class ForecastOptions:
    _section: ClassVar[tuple[str, str]] = ("forecast", "forecast")

    fleet: str | None = option(
        "FILE", "forecast failures for cohorts: count, age and any stresses", file="read", timed=True
    )
    ahead: Sequence[Setting] = option(
        "T", "a time ahead, for --fleet or else for the data's own survivors", Many(TIME), timed=True
    )
    warranty: Setting | None = option(
        "AGE", "failures after this age do not count in a forecast", TIME, timed=True
    )
    field: str | None = option(
        "FILE", "returns or other field data, to set against what the test predicts", file="read"
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class MethodOptions:
    _section: ClassVar[tuple[str, str]] = ("method", "method")

    information: str | None = option(
        "", "for standard errors (default observed)", choices=("observed", "expected")
    )
    failure_terminated: bool = option("", "the test stopped at a failure: 2r degrees of freedom", SWITCH)
    resamples: int | None = option("N", "bootstrap refits (default 2000)", WHOLE)
    seed: int | None = option("N", "the same seed gives the same random draws (default 0)", SEED)
    jobs: int | None = option("N", "share the work between N local processes", WHOLE)
    scheduler: str | None = option("ADDRESS", "share the work over a running Dask cluster")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class PosteriorOptions:
    _section: ClassVar[tuple[str, str]] = ("posterior", "posterior")

    bayes: bool = option("", "sample the posterior instead of maximising", SWITCH)
    prior: Mapping[str, str] = option(
        "NAME=PRIOR",
        'such as "Ea=lognormal(lower=0.5, upper=0.8)", on a parameter or on life: B10, R(1000) or '
        '"B50 at temp_c=150". lower and upper bound the central 95 %; min and max are hard limits. '
        "Repeat for more",
        _PRIORS,
        timed=True,
    )
    prior_from: str | None = option(
        "FILE", "a saved fit or posterior of other units, as the prior", file="read"
    )
    prior_names: str | None = option("NAME,...", "take only these from it, such as Ea")
    prior_weight: float | None = option("W", "discount it for a product that is only similar (0 to 1)", NUMBER)
    sampler: str | None = option("", "whose NUTS to run (default nutpie)", choices=("nutpie", "pymc"))
    chains: int | None = option("N", "the number of chains (default 4)", WHOLE)
    draws: int | None = option("N", "the draws in each chain (default 1000)", WHOLE)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class TestOptions:
    _section: ClassVar[tuple[str, str]] = ("test", "the test")

    units: int | None = option("N", "the units in all groups together", WHOLE)
    set: Mapping[str, Setting] = option("VARIABLE=X", "hold a variable, or the ramps' rate", Pairs(SETTING))
    values: Mapping[str, Setting] = option(
        "PARAMETER=X",
        'a number or a prior; "B10=2e4" or "F(1000) at temp_c=120=0.9" can stand for the intercept',
        VALUES,
        flag="--value",
    )
    test_time: Setting | None = option("T", "the time to hand; gives the units", TIME)
    failures_allowed: int | None = option("N", "the most that still pass (default 0)", WHOLE)
    factor: float | None = option("AF", "the assumed acceleration factor", NUMBER)
    true_life: Sequence[Setting] = option("T", "show the chance that this life passes", Many(TIME))
    further: Sequence[Setting] = option(
        "T",
        "how much longer the survivors run; repeat for more (default: a quarter to twice the time so far)",
        Many(TIME),
    )
    simulate: int | None = option("N", "run the plan N times, for its real precision or its assurance", WHOLE)
    replications: int | None = option("N", "simulated tests (default 1000)", WHOLE)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class StandardPlanOptions:
    _section: ClassVar[tuple[str, str]] = (
        "standard_plan",
        "a standard plan (needs a model, values, --units, --high and --duration)",
    )

    new: str | None = option("", "write FILE with this kind of plan, and optimise it", choices=STANDARD_PLANS)
    high: Sequence[Setting] = option("[COL=]X", "the highest stress at which the model holds", Many(SETTING))
    duration: Setting | None = option("T", "when the test stops, such as 1000 or 6weeks", TIME)
    low: Sequence[Setting] = option("[COL=]X", "the lowest stress (default: optimised)", Many(SETTING))
    middle_share: float | None = option("P", "for compromise (default 0.2) and factorial (0)", NUMBER)
    levels: int | None = option("N", "for equal-spacing (default 3)", WHOLE)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class PlanningOptions:
    _section: ClassVar[tuple[str, str]] = ("planning", "planning (by default as in the plan file)")

    draws_file: str | None = option(
        "FILE.csv",
        "a table with a column for each parameter; each row is used once",
        flag="--draws",
        file="read",
    )
    draw_count: int | None = option("N", "the draws to take from priors or --from (default 1024)", WHOLE)
    earlier: str | bool | None = option(
        "DATA",
        "plan a follow-up to these data; without DATA, to those in --from",
        TEXT_OR_TRUE,
        file="read",
        bare=True,
    )
    prior_information: bool = option("", "count what the priors or draws know as information", SWITCH)
    criterion: str | None = option(
        "", "the variance of log quantiles at use, or the GAV", choices=("quantile", "gav")
    )
    weight: Sequence[float] = option("W", "one for each quantile", Many(NUMBER))
    average: str | None = option("", "over the draws: the mean, or the geometric mean", choices=("mean", "log"))
    min_share: float | None = option("P", "the least share of the units in any group", NUMBER)
    min_failures: float | None = option("N", "the least expected failures in any group", NUMBER)
    max_duration: Setting | None = option("T", "the longest expected duration", TIME)
    max_group_units: int | None = option("N", "the most units in any group: what one oven holds", WHOLE)
    choose: Mapping[str, str] = option(
        "VARIABLE=X,Y,Z", "the only values that a variable may take", Pairs(LABEL)
    )
    budget: float | None = option("COST", "the most that the test may cost", NUMBER)
    unit_cost: float | None = option("COST", "for each unit", NUMBER)
    hour_cost: float | None = option("COST", "for each hour of each group's chamber", NUMBER)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class FindingOptions:
    _section: ClassVar[tuple[str, str]] = ("findings", "further questions")

    compare: Sequence[str] = option(
        "FILE", "another plan, judged the same way; repeat for more", Many(), file="read or name"
    )
    sensitivity: float | None = option(
        "CHANGE", "optimise again with each value moved by this share (default 0.05)", NUMBER, bare=0.05
    )
    precision: float | None = option(
        "FACTOR", "the units needed to know the quantiles within this factor", NUMBER
    )
    assurance: float | None = option("P", "find the units that give this chance of showing --require", NUMBER)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class OutputOptions:
    _section: ClassVar[tuple[str, str]] = ("output", "output")

    report: str | None = option("FILE.html", "write a self-contained report", file="write")
    title: str | None = option("TEXT", "the report's title")
    meta: Mapping[str, str] = option(
        "KEY=VALUE",
        "a line under it, such as part=XC-7. Repeatable",
        Pairs(LABEL, "KEY=VALUE, such as part=XC-7"),
    )
    plots: str | None = option("DIR", "write the report's figures to a folder", file="write")
    plot_format: str | None = option("", "for --plots (default png)", choices=("png", "svg"))
    save: str | None = option("FILE", "keep the result, to show or to run again", file="write")
    table: str | None = option("FILE", "write the result's numbers as .csv or .xlsx", file="write")
    write: str | None = option(
        "FILE.toml", "write the exact answer as a plan file, with whole units", file="write"
    )
    samples: str | None = option("FILE", "write each test's estimates as .csv or .xlsx", file="write")
    output: str | None = option("FILE", ".csv, .tsv or .xlsx (default: CSV on standard output)", file="write")
    profile_output: str | None = option(
        "FILE",
        "for the steps and ramps that ran (default: the output's name with _profile added)",
        file="write",
    )


# In the order of the file and of the help.
SECTIONS = (
    Subject,
    ModelOptions,
    DegradationOptions,
    UseOptions,
    ComparisonOptions,
    TestOptions,
    StandardPlanOptions,
    PlanningOptions,
    QuestionOptions,
    ForecastOptions,
    FindingOptions,
    MethodOptions,
    PosteriorOptions,
    ReadingOptions,
    OutputOptions,
)

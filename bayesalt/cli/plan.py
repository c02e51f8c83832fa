"""`bayesalt plan`."""

from __future__ import annotations

import argparse
import functools
import os
import re
import sys
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import FileError, PlanError
from bayesalt.base.words import flag
from bayesalt.cli import common
from bayesalt.cli.data_options import DATA_OPTIONS, add_data_options, read_data
from bayesalt.cli.workers import add_progress_option, add_worker_options, executor_from

if TYPE_CHECKING:
    from bayesalt.api.plan_result import PlanResult
    from bayesalt.spec.modes import AnyModel
    from bayesalt.spec.plans import Plan

_STANDARD = {
    "two-level": (),
    "compromise": ("middle_share",),
    "equal-spacing": ("levels",),
    "simple-step": (),
    "three-corner": (),
    "factorial": ("middle_share",),
}
_SETTINGS = (
    "units",
    "criterion",
    "quantiles",
    "weights",
    "average",
    "min_share",
    "min_failures",
    "max_duration",
    "max_group_units",
    "budget",
    "unit_cost",
    "hour_cost",
    "prior_information",
)
_SAVED_DATA = "the data in --from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "plan",
        metavar="FILE",
        help="a plan file, or the name of a published plan; with --new, the file to write",
    )
    add("--set", action="append", metavar="VARIABLE=X", help="hold a variable, or the ramps' rate")
    add("--units", type=int, metavar="N", help="the units in all groups together")
    add("--seed", type=common.seed, default=0, metavar="N", help="for the draws, the search and --simulate")
    add("--write", metavar="FILE.toml", help="write the exact answer as a plan file, with whole units")

    add = parser.add_argument_group("planning values (by default the file's)").add_argument
    add(
        "--value",
        action="append",
        metavar="PARAMETER=X",
        help='a number or a prior; "B10=2e4" or "F(1000) at temp_c=120=0.9" can stand for the intercept',
    )
    add("--draws", metavar="FILE.csv", help="a table with a column for each parameter; each row is used once")
    add("--from", dest="saved", metavar="FILE", help="a saved fit or posterior, which also gives the model")
    add("--draw-count", type=int, metavar="N", help="the draws to take from priors or --from (default 1024)")
    add(
        "--earlier",
        nargs="?",
        const=_SAVED_DATA,
        metavar="DATA",
        help="plan a follow-up to these data; without DATA, to those in --from",
    )
    add(
        "--prior-information",
        action="store_true",
        default=None,
        help="count what the priors or draws know as information",
    )

    add = parser.add_argument_group("criterion and constraints (by default the file's)").add_argument
    add("--criterion", choices=("quantile", "gav"), help="the variance of log quantiles at use, or the GAV")
    add(
        "--quantile",
        dest="quantiles",
        action="append",
        type=float,
        metavar="P",
        help="0.1 is B10; repeat for more",
    )
    add("--weight", dest="weights", action="append", type=float, metavar="W", help="one for each quantile")
    add("--average", choices=("mean", "log"), help="over the draws: the mean, or the geometric mean")
    add("--min-share", type=float, metavar="P", help="the least share of the units in any group")
    add("--min-failures", type=float, metavar="N", help="the least expected failures in any group")
    add("--max-duration", type=common.time, metavar="T", help="the longest expected duration")
    add("--max-group-units", type=int, metavar="N", help="the most units in any group: what one oven holds")
    add("--choose", action="append", metavar="VARIABLE=X,Y,Z", help="the only values that a variable may take")
    add("--budget", type=float, metavar="COST", help="the most that the test may cost")
    add("--unit-cost", type=float, metavar="COST", help="for each unit")
    add("--hour-cost", type=float, metavar="COST", help="for each hour of each group's chamber")

    add = parser.add_argument_group("further questions").add_argument
    add("--compare", action="append", metavar="FILE", help="another plan, judged the same way; repeat for more")
    add(
        "--sensitivity",
        nargs="?",
        const=0.05,
        type=float,
        metavar="CHANGE",
        help="optimise again with each value moved by this share (default 0.05)",
    )
    add(
        "--precision",
        type=float,
        metavar="FACTOR",
        help="the units needed to know the quantiles within this factor",
    )
    add("--level", type=float, metavar="P", help="the confidence for --precision and --require (default 0.95)")
    add(
        "--simulate",
        type=int,
        metavar="N",
        help="run the plan N times, for its real precision or its assurance",
    )

    group = parser.add_argument_group("assurance: the chance that the test shows a requirement")
    add = group.add_argument
    add("--require", action="append", metavar='"B10>=X"', help="what the test is to show; repeat for more")
    add("--assurance", type=float, metavar="P", help="find the units that give this chance")
    add("--interval", metavar="METHOD", help="the bound that will judge it, as for fit")
    add("--bayes", action="store_true", default=None, help="judge by the posterior probability instead")
    add(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="for that analysis (default: the planning priors)",
    )
    add_progress_option(group)

    add = parser.add_argument_group(
        "a standard plan (needs a model, values, --units, --high and --duration)"
    ).add_argument
    add("--new", choices=tuple(_STANDARD), help="write FILE with this kind of plan, and optimise it")
    add("--high", action="append", metavar="[COL=]X", help="the highest stress at which the model holds")
    add("--duration", type=common.time, metavar="T", help="when the test stops, such as 1000 or 6weeks")
    add("--low", action="append", metavar="[COL=]X", help="the lowest stress (default: optimised)")
    add("--middle-share", type=float, metavar="P", help="for compromise (default 0.2) and factorial (0)")
    add("--levels", type=int, metavar="N", help="for equal-spacing (default 3)")

    common.add_model_options(parser)
    common.add_output_options(parser)
    add_worker_options(parser)
    add_data_options(parser)


def run(options: argparse.Namespace) -> int:
    _check(options)
    from bayesalt.api.planning import optimize
    from bayesalt.engine.plan_legs import bind_plan
    from bayesalt.files.plan_file import write_plan
    from bayesalt.spec.degradation import degradation_of

    saved = saved_result(options.saved)
    unit = options.time_unit or (saved.data.time_unit if saved else None)
    given = None if options.new else plan_file(options, unit)
    model = _model(options, given, saved)
    settings = common.given_options(options, *_SETTINGS)
    plan = (
        _standard(options, model, settings | {"time_unit": unit})
        if given is None
        else given.replace(**settings)
    )
    plan = _choosing(plan, options.choose).set(**common.assignments(options.set, "--set", text=True))
    if saved is not None:
        plan = plan._in_unit(saved.data.time_unit)
    model = bind_plan(plan, model)
    values = _values(options, plan, model, saved)
    earlier = saved if options.earlier is _SAVED_DATA else None
    if options.earlier and earlier is None:
        earlier = read_data(options.earlier, options, model.columns, readings=bool(degradation_of(model)))
    count = {} if options.draw_count is None else {"draws": options.draw_count}

    result = optimize(plan, model, values, earlier=earlier, seed=options.seed, **count)
    result = result.including(*_findings(options, result, saved))
    if options.new:
        write_plan(result.template, options.plan)
        print(
            f"Wrote {options.plan}. Edit it, and run it again with: bayesalt plan {options.plan}",
            file=sys.stderr,
        )
    if options.write:
        write_plan(result.plan, options.write)
    if (options.new or options.write) and (options.draws or options.saved):
        source = "--draws" if options.draws else "--from"
        print(f"The file holds only the central values. For the draws, give {source} again.", file=sys.stderr)
    return common.emit(result, options)


def _check(options: argparse.Namespace) -> None:
    """Refuse options that would do nothing, and files that cannot be written, before the work."""
    from bayesalt.files.output import check_output

    if options.draws and options.saved:
        raise PlanError("--draws and --from each give the planning values. Keep one.")
    if options.earlier is _SAVED_DATA and not options.saved:
        raise PlanError("--earlier needs a data file, or --from FILE with a saved fit or posterior.")
    if options.draws and options.draw_count is not None:
        raise PlanError("--draws uses every row once. Remove --draw-count.")
    if options.bayes and options.interval:
        raise PlanError("--bayes and --interval each say how the test will be judged. Keep one.")
    needs: dict[str, tuple[str, ...]] = {"level": ("precision", "require"), "prior": ("bayes",)}
    needs |= dict.fromkeys(("jobs", "scheduler", "progress"), ("simulate", "require"))
    needs |= dict.fromkeys(("assurance", "interval", "bayes"), ("require",))
    needs |= dict.fromkeys(("high", "duration", "low", "middle_share", "levels"), ("new",))
    needs |= {name: ("earlier",) for name in DATA_OPTIONS if name != "time_unit"}
    for name in common.given_options(options, *needs):
        if not common.given_options(options, *needs[name]):
            raise PlanError(
                f"{flag(name)} is for {' or '.join(map(flag, needs[name]))}. Add that, or remove it."
            )
    if options.require:
        from bayesalt.spec.quantities import parse_requirement

        for each in options.require:
            parse_requirement(each)
    inputs = [options.plan, options.draws, options.saved, options.earlier, *(options.compare or ())]
    if options.new:
        if os.path.lexists(options.plan):
            raise FileError(f"{options.plan} exists. Run it without --new, or choose another name.")
        check_output(options.plan)
    if options.write:
        check_output(
            options.write, [*inputs, options.model, options.profile, options.use_cycle, options.mission]
        )
    common.check_outputs(options, [*inputs, options.write])


def plan_file(options: argparse.Namespace, unit: str | None) -> Plan:
    """The plan, whose times are in `unit` unless it states its own."""
    from bayesalt.base.time_units import measure
    from bayesalt.files.plan_file import read_plan

    plan, said = read_plan(options.plan, time_unit=unit), options.time_unit
    if said and measure(said) != measure(plan.time_unit) and not getattr(options, "earlier", None):
        raise PlanError(
            f"--time-unit is {said}, but {options.plan} is in {plan.time_unit}. Leave the option out."
        )
    return plan


def saved_result(path: str | None) -> Any:
    if not path:
        return None
    from bayesalt.api.saved import load

    saved = load(path)
    if not hasattr(saved, "parameter_draws"):
        raise PlanError(f"{path} is not a saved fit or posterior.")
    return saved


def _model(options: argparse.Namespace, plan: Plan | None, saved: Any) -> AnyModel:
    model = plan.model if plan else None
    if saved is not None:
        model = saved.model.updated(use=model.use if model else None)
    if model is None and not (options.model or options.dist or options.stress or options.threshold):
        raise PlanError(
            "There is no model. Add --dist and --stress, --model, --from, or a [model] table in the file."
        )
    return common.build_model(options, model)


def _standard(options: argparse.Namespace, model: AnyModel, settings: dict[str, Any]) -> Plan:
    from bayesalt.planning.standard import STANDARD_PLANS

    missing = [flag(name) for name in ("units", "high", "duration") if getattr(options, name) is None]
    if missing:
        raise PlanError(f"--new also needs {' and '.join(missing)}.")
    own = common.given_options(options, "middle_share", "levels")
    for name in own.keys() - set(_STANDARD[options.new]):
        raise PlanError(f"--new {options.new} has no {flag(name)}. Remove it.")
    build = STANDARD_PLANS[options.new.replace("-", "_")]
    levels = {name: _levels(x, flag(name)) for name, x in common.given_options(options, "high", "low").items()}
    return build(model, duration=options.duration, **levels, **own, **settings)


def _levels(given: list[str], option: str) -> Any:
    """One plain number, or numbers by stress."""
    if any("=" in each for each in given):
        return common.assignments(given, option)
    if len(given) > 1:
        raise PlanError(f"{option} is given twice. With two stresses name each, as in {option} temp_c=120.")
    return _number(given[0], option)


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise PlanError(f"{option}: '{text}' must be a plain number, such as 85 or 1e3.") from None


def _choosing(plan: Plan, given: list[str] | None) -> Plan:
    """With lists of values in the place of some ranges."""
    from bayesalt.base.time_units import has_unit

    lists = common.assignments(given, "--choose", text=True)
    choose = {
        name: [x if has_unit(x) else _number(x, "--choose") for x in str(text).split(",")]
        for name, text in lists.items()
    }
    vary = {name: span for name, span in plan.vary.items() if name not in choose}
    return plan.replace(vary=vary, choose={**plan.choose, **choose})


def value_options(given: list[str] | None, time_unit: str | None = None) -> dict[str, Any]:
    from bayesalt.spec.plan_times import plain_values

    return plain_values(value_texts(given), time_unit)


def value_texts(given: list[str] | None, option: str = "--value") -> dict[str, str]:
    """NAME=X pairs, where both `F(183) at temp_c=120` and a prior hold equals signs of their own."""
    found: dict[str, str] = {}
    for each in given or ():
        match = re.fullmatch(r"\s*(.+?)\s*=\s*([A-Za-z][\w -]*\(.*\)|[^=(),]+?)\s*", each)
        if not match:
            raise PlanError(f"{option} {each}: write it as NAME=X, with a number such as 0.7 or a prior.")
        if match[1] in found:
            raise PlanError(f"{option} gives '{match[1]}' twice. Keep one.")
        found[match[1]] = match[2]
    return found


def file_values(options: argparse.Namespace, plan: Plan, model: AnyModel) -> dict[str, Any]:
    """The plan's own values, but for the parameters that the options have fixed or taken out of its model."""
    gone = set(plan.model.free if plan.model else ()) - set(model.free)
    gone |= common.assignments(options.fix, "--fix").keys()
    return {name: x for name, x in plan.values.items() if name not in gone}


def _values(options: argparse.Namespace, plan: Plan, model: AnyModel, saved: Any) -> Any:
    from bayesalt.files.plan_file import read_draws
    from bayesalt.planning.values import DRAWS, overridden, result_values

    changes = value_options(options.value, plan.time_unit)
    if saved is not None:
        count = DRAWS if options.draw_count is None else options.draw_count
        return result_values(model, saved, changes, count, options.seed)
    values = file_values(options, plan, model)
    if options.draws:
        values = read_draws(options.draws, model, overridden(model, values, changes))
    return overridden(model, values, changes)


def _findings(options: argparse.Namespace, result: PlanResult, saved: Any) -> list[Any]:
    from bayesalt.api import planning

    found: list[Any] = []
    if options.compare:
        plans = {options.plan: result} | {name + " " * (name == options.plan): name for name in options.compare}
        found.append(planning.compare(plans, seed=options.seed))
    if options.sensitivity is not None:
        found.append(planning.sensitivity(result, change=options.sensitivity, seed=options.seed))
    if options.precision is not None:
        found.append(
            planning.sample_size(result, precision=options.precision, **common.given_options(options, "level"))
        )
    if options.require or options.simulate is not None:
        with executor_from(options) as executor:
            work = {"seed": options.seed, "executor": executor, "progress": options.progress}
            work |= {} if options.simulate is None else {"replications": options.simulate}
            simulate = (
                functools.partial(_assurance, options, saved)
                if options.require
                else planning.simulated_precision
            )
            found.append(simulate(result, **work))
    return found


def _assurance(options: argparse.Namespace, saved: Any, result: PlanResult, **work: Any) -> Any:
    from bayesalt.api.assurance import assurance

    work |= common.given_options(options, "require", "level", "interval")
    if options.bayes:
        from bayesalt.api.posterior_priors import from_result

        priors: Any = value_texts(options.prior, "--prior") or None
        if priors is None and saved is not None:
            priors = {name: each for name, each in from_result(saved).items() if name in result.model.free}
        work |= {"interval": "posterior", "priors": {} if priors is None and options.draws else priors}
    return assurance(result, wanted=options.assurance, **work)

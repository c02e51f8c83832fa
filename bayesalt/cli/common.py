"""Options that several commands share. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import shlex
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bayesalt.base.errors import ModelError
from bayesalt.base.words import INTERVAL_NAMES
from bayesalt.cli.degradation_options import add_degradation_options, degradation_from
from bayesalt.cli.identity import add_identity_options, meta_lines

if TYPE_CHECKING:
    from bayesalt.api.presentable import Presentable
    from bayesalt.spec.modes import AnyModel

MOST_PLACES = 100  # rows of a derating table


def assignments(
    given: Iterable[str] | None, option: str, *, text: bool = False, factors: Collection[str] = ()
) -> dict[str, Any]:
    """NAME=X pairs as numbers. With `text`, a value that is no number stays text, as does a factor's 1.10."""
    found: dict[str, Any] = {}
    for each in given or ():
        name, _, value = (part.strip() for part in each.partition("="))
        if not name or not value:
            raise ModelError(f"{option} {each}: write it as NAME=VALUE.")
        if name in found:
            raise ModelError(f"{option} gives '{name}' twice. Keep one.")
        try:
            found[name] = float(value)
        except ValueError:
            found[name] = math.nan
        if not math.isfinite(found[name]):
            if not text:
                raise ModelError(f"{option} {each}: '{value}' must be a plain number, such as 0.7 or 1e5.")
            found[name] = value
        elif name in factors and value not in (f"{found[name]:.15g}", f"{found[name]:.0f}.0"):
            found[name] = value
    return found


def _columns_of(models: Sequence[AnyModel]) -> tuple[list[str], set[str]]:
    """The models' stresses, and those of them that are factors."""
    from bayesalt.engine.histories import factor_columns

    stresses = dict.fromkeys(name for each in models for name in each.columns)
    return list(stresses), {name for each in models for name in factor_columns(each)}


def given_options(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that were typed."""
    return {name: getattr(options, name) for name in names if getattr(options, name, None) is not None}


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' must be a whole number, 0 or more")
    return int(text)


def time(text: str) -> float | str:
    """A time, which keeps its unit until the test's is known."""
    from bayesalt.base.time_units import as_time

    try:
        return as_time(text)
    except ModelError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_model_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    group = parser.add_argument_group("model")
    many: dict[str, Any] = {"action": "append"} if several else {}
    group.add_argument(
        "--dist",
        metavar="NAME",
        help="exponential, weibull (the default), weibull3, lognormal, loglogistic, gamma, generalized_gamma, "
        "burr12, burr3, generalized_burr, kumaraswamy_weibull or gamma_dual_weibull",
        **many,
    )
    group.add_argument(
        "--stress",
        action="append",
        metavar="TERM",
        help='a term such as "arrhenius(temp_c)"; also eyring, power, linear, reciprocal, logit, factor. '
        "Repeatable",
    )
    group.add_argument("--model", metavar="FILE", help="a model file, or the name of a published model", **many)
    add_use_options(group)
    group.add_argument("--fix", action="append", metavar="NAME=X", help="hold a parameter at a value")
    group.add_argument(
        "--limited-failure", action="store_true", help="only a fraction of the units can fail at all"
    )
    add_degradation_options(parser, several=several)
    group.add_argument(
        "--lots", metavar="COL", help="the column of lots, each with its own random effect on life"
    )


def add_use_options(group: Any) -> None:
    group.add_argument("--use", action="append", metavar="COL=X", help="a stress at normal use")
    group.add_argument(
        "--use-cycle", metavar="FILE", help="a profile file with one period of a repeating duty cycle"
    )
    group.add_argument(
        "--mission", metavar="FILE", help="use as a table of stresses, with the share, time or cycles at each"
    )


def _side_table(path: str, options: argparse.Namespace) -> Any:
    """A table that is read as the data are: a duty cycle, a mission or a fleet."""
    from bayesalt.files.formats.sources import read_table

    dialect = given_options(options, "decimal", "date_order")
    return read_table(path, **dialect).without(getattr(options, "ignore", None) or ())


def use_conditions(options: argparse.Namespace, *models: AnyModel) -> Any:
    """From --use, with --use-cycle or --mission."""
    stresses, factors = _columns_of(models)
    use = assignments(options.use, "--use", text=True, factors=factors)
    if options.use_cycle and options.mission:
        raise ModelError("--use-cycle and --mission each describe all of use. Keep one.")
    varying: Any
    if options.mission:
        from bayesalt.files.side_tables.mission_file import mission_in

        if not stresses:
            raise ModelError("A mission needs a model in which stress matters. Add a --stress term.")
        table = _side_table(options.mission, options)
        varying = mission_in(table, stresses, use)
        for remark in table.remarks:
            print(f"{options.mission}: {remark}", file=sys.stderr)
    elif options.use_cycle:
        from bayesalt.files.side_tables.profile_file import profiles_in
        from bayesalt.spec.stress_profiles import DutyCycle, StressProfile

        profile = profiles_in(_side_table(options.use_cycle, options), stresses).profiles
        if not isinstance(profile, StressProfile):
            raise ModelError("--use-cycle takes one profile. Remove the file's 'profile' column.")
        varying = DutyCycle(profile)
        for doubt in profile.doubts if options.command not in ("fit", "compare") else ():  # those warn of it
            cure = "add --ignore" if hasattr(options, "ignore") else "delete the column"
            print(doubt.message.replace("add --ignore", cure), file=sys.stderr)
    else:
        return use
    for name in use.keys() & set(varying.columns):
        raise ModelError(f"'{name}' is in both --use and the {varying.noun}. Keep one.")
    return varying.holding(use)


def build_model(options: argparse.Namespace, default: AnyModel | None = None) -> AnyModel:
    """From --model, or from --dist and --stress over a `default`, with --use, --fix and the rest."""
    from bayesalt.spec.model import Model
    from bayesalt.spec.modes import with_mode_models

    if options.model:
        if options.dist or options.stress:
            raise ModelError("--model names the distribution and the terms itself. Remove --dist and --stress.")
        from bayesalt.files.model_file import read_model

        model = read_model(options.model)
    else:
        model = default or Model("weibull")
    given = {
        "distribution": degradation_from(options, model) or options.dist,
        "stress": options.stress,
        "limited_failure": options.limited_failure or None,
        "lots": options.lots,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    if changes:
        modes = {mode: each.replace(**changes) for mode, each in model.modes.items()}
        model = with_mode_models(model, modes)
    if options.stress is not None and isinstance(model, Model) and isinstance(model.use, dict):
        model = model.replace(use={name: x for name, x in model.use.items() if name in model.columns})
    return model.updated(use=use_conditions(options, model), fix=assignments(options.fix, "--fix"))


def add_question_options(
    parser: argparse.ArgumentParser, *, verdicts: bool = True, default: str = "B10, B50 and the mean life"
) -> None:
    group = parser.add_argument_group(f"questions (by default {default})")
    group.add_argument(
        "--quantile", action="append", type=float, metavar="P", help="the time by which a share P has failed"
    )
    group.add_argument(
        "--reliability",
        action="append",
        type=time,
        metavar="T",
        help="the share that survives to time T, such as 5000 or 10y",
    )
    group.add_argument("--hazard", action="append", type=time, metavar="T", help="the failure rate at time T")
    group.add_argument(
        "--solve", action="append", metavar='"COL: B50=X"', help="the stress that meets a target"
    )
    group.add_argument(
        "--given", type=time, metavar="AGE", help="for units that have survived to AGE; times count from then"
    )
    group.add_argument(
        "--at",
        action="append",
        metavar="COL=X",
        help="at this stress instead of its use value; repeat a COL for a derating table",
    )
    group.add_argument("--level", type=float, metavar="P", help="the confidence (default 0.95)")
    group.add_argument("--bound", choices=("both", "lower", "upper"), help="give the whole level to one side")
    group.add_argument(
        "--interval",
        choices=tuple(INTERVAL_NAMES),
        help="default: adjusted where it is proven, else profile; chi_square where only the intercept is free",
    )
    if verdicts:
        group.add_argument("--require", action="append", metavar='"B10>=X"', help="a verdict on a requirement")
        group.add_argument(
            "--fleet", metavar="FILE", help="forecast failures for cohorts: count, age and any stresses"
        )
        group.add_argument("--ahead", action="append", type=time, metavar="T", help="a time ahead for --fleet")
        group.add_argument(
            "--warranty", type=time, metavar="AGE", help="failures after this age do not count for --fleet"
        )


def places(given: Iterable[str] | None, factors: Collection[str]) -> list[dict[str, Any] | None]:
    """Every combination of the values that --at gives each stress."""
    values: dict[str, dict[Any, None]] = {}
    for each in given or ():
        ((name, value),) = assignments([each], "--at", text=True, factors=factors).items()
        values.setdefault(name, {})[value] = None
    if (count := math.prod(map(len, values.values()))) > MOST_PLACES:
        raise ModelError(
            f"--at makes {count:,} combinations, and the most is {MOST_PLACES}. Give fewer values."
        )
    return [dict(zip(values, each, strict=True)) or None for each in itertools.product(*values.values())]


def _quantities(options: argparse.Namespace, at: dict[str, Any] | None) -> list[Any]:
    from bayesalt.spec import quantities as q

    given: dict[str, Any] = {"given": options.given or 0.0, "at": at}
    asked: list[Any] = [q.parse_stress_for(each) for each in options.solve or ()]
    asked = [q.StressFor(each.column, each.quantity, each.value, **given) for each in asked]
    for name in {each.column for each in asked} & set(at or ()):
        raise ModelError(f"--solve finds '{name}', so --at cannot give it too. Remove one.")
    if len({each.column for each in asked}) < len(asked):
        raise ModelError(
            "--solve names one stress twice, but its answer is keyed by the stress. Ask one at a time."
        )
    for kind, values in (
        (q.Quantile, options.quantile),
        (q.Reliability, options.reliability),
        (q.Hazard, options.hazard),
    ):
        asked += [kind(each, **given) for each in values or ()]
    if (options.given or options.at) and not asked:
        asked = [q.Quantile(0.1, **given), q.Quantile(0.5, **given)]
    return asked


def questions(options: argparse.Namespace, *models: AnyModel) -> tuple[list[Any], dict[str, Any]]:
    """The arguments of `Result.asking`."""
    from bayesalt.spec import quantities as q
    from bayesalt.spec.results import Confidence

    stresses, factors = _columns_of(models)
    asked = [each for at in places(options.at, factors) for each in _quantities(options, at)]
    Confidence(
        0.95 if options.level is None else options.level, options.bound or "both"
    )  # refuse before the work
    settings = {name: getattr(options, name) for name in ("level", "bound", "interval")}
    for name in ("require", "fleet") if options.given or options.at else ():
        if getattr(options, name, None):
            raise ModelError(f"--given and --at do not apply to --{name}. Ask them in separate runs.")
    if getattr(options, "require", None):
        for each in options.require:
            q.parse_requirement(each)  # refuse before the work
        settings["require"] = options.require
    if getattr(options, "fleet", None):
        from bayesalt.files.side_tables.fleet_file import cohorts_in
        from bayesalt.inference.forecast import Fleet

        cohorts, unit = cohorts_in(_side_table(options.fleet, options), stresses, factors)
        settings["fleet"] = Fleet(cohorts, options.ahead or (), options.warranty, unit)
    elif getattr(options, "ahead", None) or getattr(options, "warranty", None):
        raise ModelError("--ahead and --warranty are for a forecast. Add --fleet FILE.")
    return asked, settings


def check_questions(model: AnyModel, data: Any, quantities: Sequence[Any]) -> None:
    """Refuse a question that cannot be answered before the long work, not after it."""
    from bayesalt.api.fit import likelihood_of
    from bayesalt.engine.quantities import target
    from bayesalt.spec.quantities import Quantile

    layout = likelihood_of(model, data).layout
    for each in quantities or [Quantile(0.1)] * bool(model.use):
        target(layout, each)


def add_output_options(parser: argparse.ArgumentParser, *, save: bool = True, plots: bool = True) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    group.add_argument("--report", metavar="FILE.html", help="write a self-contained report")
    add_identity_options(group)
    if plots:
        group.add_argument("--plots", metavar="DIR", help="write the report's figures to a folder")
        group.add_argument(
            "--plot-format", choices=("png", "svg"), default="png", help="for --plots (default png)"
        )
    if save:
        group.add_argument("--save", metavar="FILE", help="keep the result, for `bayesalt show`")
    group.add_argument("--table", metavar="FILE", help="write the result's numbers as .csv or .xlsx")


def check_outputs(options: argparse.Namespace, inputs: Sequence[Any] = ()) -> None:
    """Refuse an output that cannot be written, or that is an input, before the work starts."""
    from pathlib import Path

    from bayesalt.base.errors import FileError
    from bayesalt.files.output import check_output, table_suffix

    meta_lines(getattr(options, "meta", None))
    named = (getattr(options, name, None) for name in ("profile", "model", "use_cycle", "mission", "fleet"))
    taken = [
        each for item in (*inputs, *named) for each in (item if isinstance(item, list) else [item]) if each
    ]
    for name in ("report", "save", "table"):
        path = getattr(options, name, None)
        if path:
            check_output(path, taken)
            taken.append(path)
    if getattr(options, "table", None):
        table_suffix(options.table)
    if getattr(options, "plots", None):
        try:
            Path(options.plots).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"--plots {options.plots}: cannot make that folder ({error.strerror}).") from None
        check_output(Path(options.plots, "figure.png"))


def emit(result: Presentable, options: argparse.Namespace) -> int:
    """Print the result, write the files that were asked for, and give the exit status."""
    result = result.titled(options.title, meta_lines(options.meta))
    # Printing comes first, so that a file that fails does not take the answer with it.
    print(
        json.dumps(result._identity() | result.to_dict(), indent=2, allow_nan=False)
        if options.json
        else result,
        flush=True,
    )
    command = shlex.join(["bayesalt", *getattr(options, "words", ())])
    if getattr(options, "save", None):
        result._save(options.save, command)
    if getattr(options, "table", None):
        from bayesalt.files.output import write_table

        frame = result.to_frame()  # type: ignore[attr-defined]
        write_table(frame.reset_index(drop=frame.index.name is None), options.table)
    if options.report or getattr(options, "plots", None):
        result._write_figures(
            options.report,
            getattr(options, "plots", None),
            getattr(options, "plot_format", "png"),
            command,
        )
    return 3 if any(each.serious for each in result.warnings) else 0

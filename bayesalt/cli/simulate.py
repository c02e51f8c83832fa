"""`bayesalt simulate`."""

from __future__ import annotations

import argparse
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bayesalt.base.errors import FileError, ModelError
from bayesalt.cli import common
from bayesalt.cli.degradation_options import degradation_words

if TYPE_CHECKING:
    from bayesalt.spec.data import Data
    from bayesalt.spec.modes import AnyModel
    from bayesalt.spec.plans import Plan


def add_test_options(parser: argparse.ArgumentParser) -> None:
    """The options that `chosen_test` takes."""
    parser.add_argument("plan", metavar="PLAN", help="a plan file, or the name of a published plan")
    group = parser.add_argument_group("the test and the truth")
    group.add_argument("--set", action="append", metavar="VARIABLE=X", help="a number for a plan's variable")
    group.add_argument(
        "--value", action="append", metavar="PARAMETER=X", help="a true value, in the place of the plan's"
    )
    group.add_argument("--units", type=int, metavar="N", help="another number of units, in the same shares")
    group.add_argument("--time-unit", metavar="UNIT", help="that of the plan's times, if it states none")
    common.add_model_options(parser)


def chosen_test(options: argparse.Namespace) -> Plan:
    """The plan, holding the model and the true values that the options give."""
    from bayesalt.cli.plan import file_values, plan_file, value_options
    from bayesalt.planning.values import overridden

    plan = plan_file(options, options.time_unit).set(**common.assignments(options.set, "--set", text=True))
    if plan.model is None and not (options.model or options.dist or options.stress or options.threshold):
        raise ModelError(f"{options.plan} has no model. Add a [model] table, --model, or --dist and --stress.")
    model = common.build_model(options, plan.model)
    values = overridden(model, file_values(options, plan, model), value_options(options.value, plan.time_unit))
    units = plan.units if options.units is None else options.units
    return plan.replace(model=model, values=values, units=units)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_test_options(parser)
    parser.add_argument(
        "--seed", type=common.seed, metavar="N", help="the same seed gives the same data (default: a new one)"
    )
    group = parser.add_argument_group("output")
    group.add_argument("--output", metavar="FILE", help=".csv, .tsv or .xlsx (default: CSV on standard output)")
    group.add_argument(
        "--profile-output",
        metavar="FILE",
        help="for the steps and ramps that ran (default: the output's name with _profile added)",
    )


def run(options: argparse.Namespace) -> int:
    from bayesalt.api.study import simulate
    from bayesalt.files.output import check_output, print_table, table_suffix, write_table
    from bayesalt.files.side_tables.profile_file import profile_frame

    plan = chosen_test(options)
    data = simulate(plan, seed=options.seed)
    profile_path = _profile_path(options, data)
    taken = [options.plan, options.model, options.use_cycle, options.mission]
    for path in filter(None, (options.output, profile_path)):
        table_suffix(path)
        check_output(path, taken)
        taken.append(path)
    # The profile goes first, so that it is there for a `bayesalt fit -` that reads the data from a pipe.
    if profile_path:
        write_table(profile_frame(data.profiles.get("all") or data.profiles), profile_path)
    if options.output:
        write_table(data.to_frame(), options.output)
    else:
        print_table(data.to_frame())
    assert plan.model is not None
    words = [
        "bayesalt",
        "fit",
        options.output or "FILE",
        *(["--profile", profile_path] if profile_path else []),
    ]
    words += ["--time-unit", data.time_unit] if data.time_unit else []
    words += ["--modes", "mode"] if data.mode is not None else []
    outcome = f"{data.failures:,} of {data.units:,} units failed. To fit them:"
    if data.value is not None:
        outcome = f"{len(data):,} readings of {data.units:,} units. To fit them:"
    print(
        *data.notes,
        outcome,
        "  " + shlex.join(words + _model_words(options, plan.model)),
        sep="\n",
        file=sys.stderr,
    )
    return 0


def _profile_path(options: argparse.Namespace, data: Data) -> str | None:
    if not data.profiles:
        if options.profile_output:
            raise FileError(
                "Every group is at constant stress, so there is no profile. Remove --profile-output."
            )
        return None
    if options.profile_output:
        return str(options.profile_output)
    if not options.output:
        raise FileError(
            "The stress changes during this test, so the data need a profile file beside them. "
            "Add --output FILE.csv, or --profile-output FILE.csv."
        )
    path = Path(options.output)
    return str(path.parent / f"{path.stem}_profile{path.suffix}")


def _model_words(options: argparse.Namespace, model: AnyModel) -> list[str]:
    """The options that give `bayesalt fit` this model, as far as options can."""
    from bayesalt.files.model_file import read_model, shipped_files
    from bayesalt.spec.degradation import degradation_of
    from bayesalt.spec.model import Model

    for name in [options.model] if options.model else shipped_files():
        if read_model(name) == model:
            return ["--model", name]
    if not (isinstance(model, Model) and isinstance(model.use, dict)) or model.names:
        return ["--model", "MODEL.toml"]
    words = ["--dist", model.distribution.name, *["--limited-failure"] * model.limited_failure]
    if kind := degradation_of(model):
        words = degradation_words(kind)
    words += [word for term in model.stress for word in ("--stress", str(term))]
    words += ["--lots", model.lots] if model.lots else []
    for option, given in (("--use", model.use), ("--fix", model.fix)):
        words += [word for name, x in given.items() for word in (option, f"{name}={x}".removesuffix(".0"))]
    return words

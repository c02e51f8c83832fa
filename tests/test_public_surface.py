"""public_surface.txt lists what users' programs may rely on. Lines may be added, and never changed or removed.

To add the new ones: python tests/test_public_surface.py
"""

import argparse
import dataclasses
import functools
import inspect
from pathlib import Path

import bayesalt as ba
from bayesalt.cli.main import build_parser

LISTED = Path(__file__).with_name("public_surface.txt")

# What the engine asks of these classes and their kinds. It is no promise, and the manual leaves it out.
INTERNAL = {
    ba.Term: "covariates domain expression fault known_levels offset resolve slopes straight_in stress "
    "stress_name temperature_unit transform effect factors input_count inputs is_curved needs relations "
    "trial_values in_model default_priors check_names is_path tree",
    ba.Quantity: "aim effect inner is_share key_within link meaning only_mode parsed in_unit points "
    "survival_point time_power unit varying",
    (ba.Model, ba.CompetingModes): "clock coefficients populations predictors resolve shapes with_parts",
    ba.Data: "doubting naming refuse",
    ba.Distribution: "life link spreads",
    (ba.DutyCycle, ba.Mission): "holding levels",
    ba.Customers: "held holding levels spreads table",
    ba.Summary: "cover sections",
}

# Defaults that gave a wrong result: the old line, and the line that now keeps its promise.
CORRECTED_DEFAULTS = {
    # A curve had unlabelled Wald bounds, far more hopeful than those of `estimate`. "wald" still gives them.
    f"{owner}.curve: keyword interval='wald'": f"{owner}.curve: keyword interval=None"
    for owner in ("Fit", "Posterior")
}


def promised(owner, member):
    internal = (names.split() for kind, names in INTERNAL.items() if issubclass(owner, kind))
    return not member.startswith("_") and not any(member in names for names in internal)


def public_objects(module=ba, prefix=""):
    for name in module.__all__:
        found = getattr(module, name)
        if inspect.ismodule(found):
            yield from public_objects(found, f"{name}.")
            continue
        yield prefix + name, found
        if inspect.isclass(found):
            ours = [each for each in found.__mro__ if each.__module__.startswith("bayesalt")]
            members = {key: value for each in reversed(ours) for key, value in vars(each).items()}
            for key, value in members.items():
                kinds = (property, functools.cached_property, classmethod, staticmethod)
                if promised(found, key) and (inspect.isfunction(value) or isinstance(value, kinds)):
                    yield f"{prefix}{name}.{key}", getattr(found, key)


def arguments(name, found):
    if not callable(found) or (inspect.isclass(found) and issubclass(found, Exception)):
        return
    given = [each for each in inspect.signature(found).parameters.values() if each.name != "self"]
    for place, each in enumerate(given):
        default = "" if each.default is each.empty else f"={each.default!r}"
        where = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"argument {place + 1}"
        if not (where == "keyword" and each.name.startswith("_")):
            yield f"{name}: {where} {each.name}{default}"


def surface():
    lines = set()
    for name, found in public_objects():
        lines.add(name)
        # Results come from functions, so how they are built is no promise.
        if not (inspect.isclass(found) and (hasattr(found, "summary") or issubclass(found, ba.Distribution))):
            lines.update(arguments(name, found))
        if inspect.isclass(found) and dataclasses.is_dataclass(found):
            lines.update(
                f"{name}.{each.name}" for each in dataclasses.fields(found) if promised(found, each.name)
            )
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for option in set(action.option_strings) - {"-h", "--help"}:
                lines.update(
                    f"bayesalt {command} {option} {choice}".rstrip() for choice in action.choices or [""]
                )
    return lines


def test_nothing_promised_has_changed_and_nothing_is_public_by_accident():
    listed, found = set(LISTED.read_text(encoding="utf-8").splitlines()), surface()
    listed = {CORRECTED_DEFAULTS.get(each, each) for each in listed}
    assert not listed - found, "These promises are broken."
    assert not found - listed, "These are new. If they are meant to be public, add them to the list."


def test_everything_public_has_a_docstring():
    assert not [name for name, found in public_objects() if not inspect.getdoc(found)]


if __name__ == "__main__":
    before = set(LISTED.read_text(encoding="utf-8").splitlines()) if LISTED.exists() else set()
    LISTED.write_text("\n".join(sorted(before | surface())) + "\n", encoding="utf-8")

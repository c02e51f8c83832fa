"""Model files, and the published models that ship with the package."""

from __future__ import annotations

import os
import tomllib
import zipfile
from importlib import resources
from pathlib import Path
from typing import Any

from bayesalt.base.errors import BayesaltError, FileError, suggest
from bayesalt.base.version import FORMAT_VERSION
from bayesalt.files.formats.sources import read_text
from bayesalt.files.output import atomic_write
from bayesalt.spec.model_table import model_from_table, model_table
from bayesalt.spec.modes import AnyModel

PLAN_SUFFIX = ".plan"


def shipped_files(*, plans: bool = False) -> dict[str, Path]:
    """The model files (`NAME.toml`) or plan files (`NAME.plan.toml`) in the package, by name."""
    paths = sorted(
        Path(str(each)) for each in resources.files("bayesalt.models").iterdir() if each.name.endswith(".toml")
    )
    return {
        path.stem.removesuffix(PLAN_SUFFIX): path for path in paths if path.stem.endswith(PLAN_SUFFIX) == plans
    }


def find_file(source: str | os.PathLike[str], *, plans: bool = False) -> Path:
    """A path, or else the shipped file of that name."""
    path, shipped = Path(source), shipped_files(plans=plans)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    if path.name not in shipped:
        kind = "plan" if plans else "model"
        raise FileError(f"'{source}' is neither a file nor a shipped {kind}. {suggest(path.name, shipped)}")
    return shipped[path.name]


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and zipfile.is_zipfile(path):
        raise FileError(
            f"{path} is a saved result or a workbook, not a TOML file. Open a saved result with "
            "`bayesalt show` or load()."
        )
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and numbers a decimal point."
        ) from None


def read_model(source: str | os.PathLike[str]) -> AnyModel:
    """A model from a TOML file, or one of the published models by name.

    >>> read_model("burr12_ramp_step").free
    ('gamma0', 'gamma1', 'c')
    """
    path = find_file(source)
    table = read_toml(path)
    try:
        return model_from_table(table)
    except BayesaltError as error:
        raise error.reworded(f"{path}: {error}") from None


def write_model(model: AnyModel, path: str | os.PathLike[str]) -> None:
    """Write a model file that `read_model` and `--model` read back."""
    import tomli_w

    with atomic_write(path) as temporary:
        temporary.write_text(
            tomli_w.dumps({"format_version": FORMAT_VERSION} | model_table(model)), encoding="utf-8"
        )

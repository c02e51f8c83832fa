"""What each key of a saved result must hold, so that a wrong one is named when the file is opened.

A form is a type or a union of types, a list with the form of every item, or a dictionary with the form of each
key. There `str` stands for every key, and a key that ends in `?` may be missing or null. The classes that are
built from the values check their ranges.
"""

from __future__ import annotations

import reprlib
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.spec.data import ROW_FIELDS

_NUMBER = int | float
_TIME = int | float | str
_NOUNS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    list: "a list",
    dict: "a table",
    np.ndarray: "an array",
    bytes: "a member of the archive",
}
_QUANTITY: dict[str, Any] = {
    "kind": str,
    "at?": dict | list,
    "reference?": dict | list,
    "given": _TIME,
    "mode?": str,
    "without": [str],
    "name?": str,
    "column?": str,
    "probability?": _NUMBER,
    "time?": _TIME,
    "value?": _TIME,
}
_QUANTITY["quantity?"] = _QUANTITY
_ALWAYS_SAVED = ("time", "time_upper", "count", "entry", "status", "rows")
_COLUMN = {
    "name": str,
    "role?": str,
    "reason": str,
    "choices": [{"label": str, "options": dict}],
    "levels": [str],
    "range?": [_NUMBER],
    "aliases": [str],
}
_RESULT = {
    "model": dict,
    "data": {
        **{name if name in _ALWAYS_SAVED else f"{name}?": np.ndarray for name in ROW_FIELDS},
        "columns": {str: np.ndarray},
        "profiles": {str: list | dict},
        "time_unit?": str,
        "source?": str,
        "notes": [str],
        "reading?": {
            "source": str,
            "options": dict,
            "notes": [str],
            "size": int,
            "sheets": [str],
            "left_out": np.ndarray,
            **{key: [_COLUMN] for key in ("columns", "profile_columns")},
        },
    },
    "questions": {
        "quantities": [_QUANTITY],
        "level": _NUMBER,
        "bound": str,
        "interval?": str,
        "require": [{"quantity": _QUANTITY, "at_least": bool, "value": _TIME}],
        "fleet?": {
            "cohorts": {str: np.ndarray},
            "ahead": np.ndarray | list,
            "warranty?": _TIME,
            "time_unit?": str,
        },
        "options": {str: int | None},
    },
}
_NOTICES = [{"code": str, "message": str, "serious": bool}]
_FIT = {
    "maxima": [[{"working": {str: _NUMBER}, "ending": str}]],
    "settings": {"information": str, "failure_terminated": bool},
    "default_interval?": str,
}
_COMPARISON = {
    "data": _RESULT["data"],
    "questions": _RESULT["questions"],
    "refused": [{"code": str, "message": str}],
}
_KINDS = {
    "fit": {**_RESULT, **_FIT},
    "comparison": {**_COMPARISON, "members": [{"name": str, "model": dict, **_FIT}], "by?": str},
    "posterior_comparison": {**_COMPARISON, "members": [{"name": str, "model": dict, "priors": {str: str}}]},
    "posterior": {**_RESULT, "priors": {str: str}, "draws.nc": bytes},
    "plan": {
        "state": {
            "plan": {"model": dict},
            "variables": {str: _NUMBER},
            "central_optimum?": {str: _NUMBER},
            "values": {
                "central": {str: _NUMBER},
                "stated": {str: _NUMBER},
                "priors": {str: str},
                "source": str,
            },
            "earlier?": dict,
            "findings": {str: {"rows": list, "warnings": _NOTICES}},
        },
        "arrays": {str: np.ndarray},
    },
}


def check_record(record: Mapping[str, Any]) -> None:
    """Raise a `ValueError` that names the first key which does not hold what it should."""
    _check(record, {"kind": str, "title?": str, "meta?": {str: str}, "answers": dict}, "")
    if record["kind"] not in _KINDS:
        raise ValueError(f"kind is '{record['kind']}', not one of {', '.join(_KINDS)}")
    _check(record, _KINDS[record["kind"]], "")


def _check(value: Any, form: Any, path: str) -> None:
    wanted = typing.get_args(form) or (type(form) if isinstance(form, list | dict) else form,)
    if type(value) not in wanted:
        unsaid = (types.NoneType, int) if float in wanted else (types.NoneType,)
        nouns = [_NOUNS[each] for each in wanted if each not in unsaid]
        raise ValueError(f"{path} is {reprlib.repr(value)}, and should be {' or '.join(nouns)}")
    if isinstance(form, list):
        for position, each in enumerate(value):
            _check(each, form[0], f"{path}[{position}]")
    elif isinstance(form, dict):
        for key, inner in dict.fromkeys(value, form[str]).items() if str in form else form.items():
            optional = str not in form and key.endswith("?")
            name = key.removesuffix("?") if optional else key
            place = f"{path}.{name}" if path else name
            if name not in value and not optional:
                raise ValueError(f"{place} is missing")
            if not optional or value.get(name) is not None:
                _check(value[name], inner, place)

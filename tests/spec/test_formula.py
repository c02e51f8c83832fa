"""Reading a formula, and telling its columns from its parameters."""

import math
import re

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.spec import formula_trees
from bayesalt.spec.formula_text import parse_formula
from bayesalt.spec.model_table import model_from_table, model_table
from bayesalt.spec.term_kinds import term_kinds
from bayesalt.spec.term_text import parse_term

COLUMNS = {"volts": np.array([1.0, 2.0]), "area": np.array([1.0, 4.0]), "Load (N)": np.array([3.0, 5.0])}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("12 / 2 / 3", 2),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2 ** -x", 1 / 8),
        ("1 + 2 * x", 7),
        ("(1 + 2) × −x", -9),
        ("1.5e-1 + .5", 0.65),
        ("min(x, 2) + max(x, 2 * 2)", 6),
        ("sqrt(x) * sinh(1) / exp(log(2))", math.sqrt(3) * math.sinh(1) / 2),
        ("kelvin(temp_f)", 373.15),
        ("kT(x, C)", 276.15 * 8.617333262e-5),
        ("lambda * 2", 10),
    ],
)
def test_it_is_read_as_mathematics(text, value):
    found = formula_trees.numbers(parse_formula(text), {"x": 3.0, "temp_f": 212.0, "lambda": 5.0})
    assert found == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it ends"),
        ("a +", "it ends"),
        ("2 volts", "'volts' at character 3"),
        ("ln(volts)", "The natural log is log"),
        ("a(volts)", "To multiply, write *"),
        ("min(a)", "',' belongs"),
        ("exp(a, b)", "')' belongs"),
        ("kT(temp_c + 10)", "add any rise outside"),
        ("volts.real", "'.' at character 6"),
        ("__import__('os')", "is not a function"),
        ("a[0]", "'['"),
        ("1e999 * a", "a finite number"),
        ("(" * 45 + "a" + ")" * 45, "40 operations deep"),
        ("a" + "+a" * 45, "40 operations deep"),
        ("-" * 900 + "a", "40 operations deep"),
        ("a" * 1001, "1,000 characters"),
    ],
)
def test_anything_else_is_refused(text, words):
    with pytest.raises(ba.ModelError, match=re.escape(words)):
        parse_term(f"formula({text})")


def bound(*terms, **options):
    return ba.Model("weibull", *terms, **options).resolve(COLUMNS)


def test_names_are_columns_parameters_of_the_distribution_or_free():
    model = bound('formula(-n * log(volts - v0) - log(area) / shape + b * "Load (N)")')
    (term,) = model.stress
    assert (term.columns, term.needs) == (("volts", "area", "Load (N)"), ("shape",))
    assert model.free == ("intercept", "n", "v0", "b", "shape")


def test_a_model_file_keeps_which_names_were_columns():
    model = bound('formula(b * "Load (N)"^c)', "shape: formula(k * volts)", guess={"c": 2})
    again = model_from_table(model_table(model))
    assert again == model and again.free == ("intercept", "b", "c", "shape_intercept", "k")
    assert again.resolve({"c": np.ones(2), "k": np.ones(2)}).free == again.free


@pytest.mark.parametrize(
    ("text", "curved"),
    [
        ("a * volts + b / area", False),
        ("-(a + 2 * b * volts) / area", False),
        ("a * b * volts", True),
        ("volts / a", True),
        ("volts^a", True),
        ("volts / shape", True),
    ],
)
def test_a_linear_formula_is_a_linear_term(text, curved):
    assert bound(f"formula({text})").stress[0].is_curved is curved


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        (["formula(n * log(volts) + m * log(aera))"], {}, "If you mean the column, write area"),
        (["formula(n * log(Volts) + m * area)"], {}, "If you mean the column, write volts"),
        (["formula(a * b)"], {}, "uses no column"),
        (["formula(area * volts)"], {"guess": {"area": 1}}, "'area' is a column of the data"),
        (["formula(a * volts * time)"], {}, "only a --path may name time"),
        (["shape: formula(a * volts * scale)"], {}, "cannot use 'scale'"),
        (["formula(a * volts)*power(area)"], {}, "stands alone"),
        (["endurance(volts)^2"], {}, "cannot be multiplied"),
        (["shape: endurance(volts)"], {}, "on the scale alone"),
        (["shape: size(area)"], {}, "on no parameter"),
        (["size(area, reference=0)"], {}, "must be a positive number"),
        (["endurance(volts, random=true)", "endurance(area, random=true)"], {}, "only one of them"),
        (["size(area)"], {"lots": "lot", "limited_failure": True}, "cannot all go together"),
    ],
)
def test_slips_and_pairs_without_meaning_are_named(terms, options, words):
    with pytest.raises(ba.ModelError, match=re.escape(words)):
        bound(*terms, **options)


def test_a_guess_says_that_a_near_name_is_a_parameter():
    assert "areas" in bound("formula(areas * volts)", guess={"areas": 1}).free


def test_every_kind_of_term_has_words_and_can_be_written_from_them():
    for kind in term_kinds():
        assert kind.label != kind.keyword and kind.takes
        options = "".join(f", {each.name}={each.choices[-1]}" for each in kind.options if each.choices)
        assert parse_term(f"{kind.keyword}(x{options})").keyword == kind.keyword

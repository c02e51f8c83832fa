"""Stresses, quantities, requirements and models as a customer would say them."""

import pickle

import pytest

import bayesalt as ba
from bayesalt.base.time_units import time_text
from bayesalt.base.words import Label, text_of
from bayesalt.spec import customer_words as words
from bayesalt.spec.quantities import parse_requirement


@pytest.mark.parametrize(
    ("column", "heading", "phrase"),
    [
        ("temp_c", "Temperature, °C", "temperature 60 °C"),
        ("Temp (F)", "Temperature, °F", "temperature 60 °F"),
        ("tj_c", "Tj, °C", "Tj 60 °C"),
        ("mean_c", "Mean temperature, °C", "mean temperature 60 °C"),
        ("oil_temp_k", "Oil temperature, K", "oil temperature 60 K"),
        ("Oven (°C)", "Oven temperature, °C", "oven temperature 60 °C"),
        ("gate_v", "Gate, V", "gate 60 V"),
        ("Swing (K)", "Swing, K", "swing 60 K"),
        ("mpa", "Stress, MPa", "stress 60 MPa"),
        # These names state no unit for certain.
        ("charge_c", "charge_c", "charge_c = 60"),
        ("load_k", "load_k", "load_k = 60"),
        ("v", "v", "v = 60"),
        *[(x, x, f"{x} = 60") for x in ("T_c", "attempts_k", "J_MA", "viscosity_mPa")],
        *[(x, x, f"{x} = 60") for x in ("log10_kv", "inv_temp_k", "amps_per_volts", "milli_amps")],
        ("rh", "rh", "rh = 60"),
    ],
)
def test_a_stress_gets_only_the_unit_that_its_name_states(column, heading, phrase):
    assert (words.stress_heading(column), words.stress_phrase(column, 60.0)) == (heading, phrase)


def test_a_legend_names_a_stress_only_where_its_unit_does_not():
    assert words.conditions_brief({"temp_c": 60, "volts": 5, "rh": 85}) == "60 °C, 5 V, rh = 85"
    assert words.conditions_brief({"tj_c": 90, "case_c": 60}) == "Tj 90 °C, case temperature 60 °C"
    cycle = ba.DutyCycle([("8h", {"temp_c": 70}), ("16h", {"temp_c": 25})])
    assert words.conditions_brief(cycle) == "a cycle of 8 h at 70 °C; 16 h at 25 °C"
    assert str(cycle) == "a cycle of 8 h at temp_c = 70; 16 h at temp_c = 25"


@pytest.mark.parametrize(
    ("quantity", "heading"),
    [
        (ba.Quantile(1e-6, at={"temp_c": 60}), "1 ppm life at 60 °C (months)"),
        (ba.Quantile(0.1, at={"gate_v": 5}), "B10 at gate 5 V (months)"),
        (ba.Reliability(1), "R(1 month)"),
        (ba.Hazard(24), "h(24 months) (per month)"),
        (ba.Quantile(0.1, given="48 @ temp_c=125"), "B10 after 48 months at 125 °C (months)"),
        (ba.StressFor("temp_c", ba.Quantile(0.5), 20000), "Temperature for a B50 of 20,000 months (°C)"),
    ],
)
def test_a_quantity_is_headed_with_its_unit(quantity, heading):
    assert words.quantity_heading(quantity, "months") == heading


@pytest.mark.parametrize(
    ("typed", "phrase"),
    [
        ("B0.01>=1y", "100 ppm life of at least 1 year"),
        ("B10>=12345.678", "B10 of at least 12,345.678 h"),
        ("R(5000)>=0.999999", "reliability at 5,000 h of at least 99.9999 %"),
        ("FIT<=50", "failure rate of at most 50 FIT"),
    ],
)
def test_a_requirement_keeps_every_digit(typed, phrase):
    assert words.requirement_phrase(parse_requirement(typed), "h") == phrase


def test_several_requirements_each_get_their_unit():
    keys = "B10>=1000 and R(500)>=0.99"
    label = words.requirements_label(keys, "h")
    assert (label, label.text) == (keys, "B10 of at least 1,000 h and reliability at 500 h of at least 99 %")


def test_one_of_a_unit_is_singular():
    texts = [time_text(*each) for each in [("1", "years"), ("1.5", "years"), ("1", "ms"), ("1", "1000 cycles")]]
    assert texts == ["1 year", "1.5 years", "1 ms", "1 1000 cycles"]


def test_models_keep_their_keys_where_words_would_not_tell_them_apart():
    def names(*terms):
        return list(map(text_of, words.model_names({each: ba.Model("weibull", each) for each in terms})))

    assert names("power(volts)", "linear(volts)") == [
        "inverse power law in voltage",
        "exponential law in voltage",
    ]
    assert names("power(volts)", "power(volts, reference=2)") == ["power(volts)", "power(volts, reference=2)"]


def test_a_label_is_its_key_and_carries_its_words_along():
    label = pickle.loads(pickle.dumps("use: " + Label("temp_c = 60", "60 °C") + "!"))  # noqa: S301
    assert (label, text_of(label)) == ("use: temp_c = 60!", "use: 60 °C!")

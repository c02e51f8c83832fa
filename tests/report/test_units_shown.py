"""What goes to the lab or into a report names each unit, once."""

import pytest

import bayesalt as ba


@pytest.mark.parametrize(
    ("column", "label"), [("Ta (°C)", "Ta, °C"), ("temp_c", "Temperature, °C"), ("hot_c", "hot_c, °C")]
)
def test_a_temperature_axis_names_its_unit_once(column, label):
    frame = ba.example("motorettes").read().to_frame().rename(columns={"temp_c": column})
    fit = ba.fit(ba.Model("weibull", ba.Arrhenius(column)), ba.read(frame, stresses=[column]))
    assert ba.plots.life_stress(fit).get_xlabel() == f"{label}, on an Arrhenius scale"


def test_the_sheet_for_the_lab_names_its_unit_of_time():
    groups = [ba.Group([ba.Step({"v": v}, until={"time": "2w"})], share=0.5) for v in (2, 3)]
    model = ba.Model("exponential", "power(v)", use={"v": 1})
    sheet = ba.design.evaluate(
        ba.Plan(groups, units=40, time_unit="d"), model, {"B50": 90, "n_v": 3}
    ).to_frame()
    assert sheet[["until_time", "time_unit"]].to_numpy().tolist() == [[14, "d"]] * 2

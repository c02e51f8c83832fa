"""Writes the two simulated degradation examples that ship with the package."""

from pathlib import Path

import bayesalt as ba


def aged(temp_c, hours, units, inspect=()):
    return ba.Group([ba.Step({"temp_c": temp_c}, {"time": hours})], units=units, inspect=inspect)


def seals():
    """Dumbbells of a seal's rubber are aged in ovens, and then pulled until they break."""
    pulls = {100: (1000, 2000, 4000, 6000), 115: (500, 1000, 2000, 3000), 130: (168, 336, 672, 1000)}
    groups = [aged(23, 0, 8), *(aged(temp_c, hours, 5) for temp_c, times in pulls.items() for hours in times)]
    values = {"B50": 250_000, "Ea": 0.9, "initial": 18, "sigma": 0.06}
    data = ba.simulate(ba.Plan(groups), ba.example("seals").model, values, seed=1)
    return data.to_frame().round({"value": 1}).rename(columns={"time": "hours", "value": "strength"})


def leds():
    """A lumen maintenance report: a row for each LED, with its light as a percentage of that at 0 h."""
    groups = [aged(temp_c, 10_000, 15, range(1000, 10_000, 1000)) for temp_c in (55, 85, 105)]
    values = {"B50": 90_000, "Ea": 0.4, "sigma": 0.004, "sd_rate": 0.25}
    data = ba.simulate(ba.Plan(groups), ba.example("leds").model.updated(fix={"initial": 100}), values, seed=1)
    long = data.to_frame().astype({"unit": int}).round({"value": 1})
    wide = long.pivot_table("value", ["unit", "temp_c"], "time")
    wide.insert(0, 0, 100.0)
    return wide.rename(columns="{:.0f} h".format).reset_index()


if __name__ == "__main__":
    for make in (seals, leds):
        make().to_csv(Path(ba.example(make.__name__).path), index=False, float_format="%g", lineterminator="\n")

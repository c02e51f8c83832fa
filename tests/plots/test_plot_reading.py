"""Figures that can be read: legends that keep their values, stress that really ran, colours that differ."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import bayesalt as ba
from bayesalt import plots
from bayesalt.plots.chart import INK, colours

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB; as tabulated in colorspacious.
VISION = {
    "normal": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.01182, 0.04294, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.3039],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = TO_XYZ @ np.clip(vision @ linear, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (29 / 6) ** 2 / 3 + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_any_two_colours_differ_for_a_colour_blind_reader(vision):
    for count in range(1, 13):
        seen = [lab(each, np.array(VISION[vision])) for each in (*colours(count), INK, "white")]
        assert min(np.linalg.norm(one - other) for one, other in itertools.combinations(seen, 2)) > 15


def test_a_legend_keeps_every_value_of_three_stresses():
    names = ("gate_area", "oxide_field", "Temp (C)")
    levels = [(100, 9.5, 125), (1000, 9, 125), (1000, 9.5, 100), (1000, 9.5, 150), (10000, 9.25, 125)]
    columns = dict(zip(names, np.repeat(levels, 6, axis=0).T, strict=True))
    model = ba.Model("weibull", list(map(ba.Linear, names)), use=dict(zip(names, (50, 5, 85), strict=True)))
    fit = ba.fit(model, ba.Data(np.random.default_rng(0).weibull(2, 30), columns=columns))
    legend = plots.probability(fit.asking(interval="wald"), ax=Figure().subplots()).get_legend()
    assert legend.get_title().get_text().replace("\n", " ") == "gate_area / oxide_field / Temperature, °C"
    expected = [" / ".join(map(str, each)) for each in levels] + ["use: 50 / 5 / 85"]
    assert [each.get_text() for each in legend.get_texts()][:6] == expected


@pytest.fixture(scope="module")
def own_histories():
    """Exponential lives under steps of 60 V, fast or slow. Each unit's record ends when it fails."""
    rng, times, profiles = np.random.default_rng(5), [], {}
    for unit in range(160):
        hold, volts = rng.choice([20.0, 200.0]), 400.0 + 60 * np.arange(12)
        damage = np.append(0, np.cumsum(hold * (volts / 400) ** 8 / 2000))
        times.append(np.interp(rng.exponential(), damage, hold * np.arange(13)))
        steps = [
            (min(hold * (k + 1), times[-1]), {"volts": x}) for k, x in enumerate(volts) if hold * k < times[-1]
        ]
        profiles[f"u{unit}"] = ba.StressProfile.steps(steps)
    data = ba.Data(times, profile=list(profiles), profiles=profiles)
    return ba.fit(ba.Model("exponential", "power(volts)"), data), profiles


def test_each_units_stress_is_drawn_only_while_it_ran(own_histories):
    fit, profiles = own_histories
    ran = {(each.end, each.segments[-1].stress["volts"]) for each in profiles.values()}
    lines = plots.varying_stress.chart(fit).panels[0].series
    assert not len(plots.life_stress.numbers(fit).query("kind == 'points'"))  # not the early failures alone
    assert len(lines) == 40 and all((each.x[-1], each.y[-1]) in ran for each in lines)


def test_a_right_fit_follows_the_points_of_units_with_their_own_histories(own_histories):
    table = plots.varying_stress.numbers(own_histories[0]).query("panel == 1")
    line, points = (table[table.kind == kind] for kind in ("line", "points"))
    # Kolmogorov's 5 % limit for 160 units.
    assert np.abs(np.interp(points.x, line.x, line.y) - points.y).max() < 1.36 / np.sqrt(160)


def test_a_ramp_counts_as_tested_only_as_far_as_it_got():
    ramp = ba.StressProfile([ba.Segment(0, 1000, {"volts": 100}, ramp_to={"volts": 1100})])
    data = ba.Data([200, 260, 300, 340, 400], profiles=ramp)
    fit = ba.fit(ba.Model("exponential", "power(volts)", use={"volts": 50}), data).asking(interval="wald")
    zone = plots.life_stress.numbers(fit).query("series == 'stresses tested'")
    assert (zone.x_lower.item(), zone.x_upper.item()) == pytest.approx((100, 500))

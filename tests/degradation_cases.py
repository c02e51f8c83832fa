"""Degradation models with true values, and tests simulated from them without the package's own simulator."""

import numpy as np

import bayesalt as ba

BOLTZMANN = 8.617333262e-5
TEMPERATURES = (60.0, 80.0, 100.0)
TIMES = np.array([0.0, 150, 400, 800, 1300, 2000])
EA = 0.6


def scale(values, temp_c):
    return np.exp(values["intercept"] + values["Ea"] / (BOLTZMANN * (temp_c + 273.15)))


def _clock(hours_at_100):
    return {"intercept": np.log(hours_at_100) - EA / (BOLTZMANN * 373.15), "Ea": EA}


CASES = {
    "destructive": (
        {"threshold": 60, "path": "sqrt", "response": "log"},
        _clock(7000) | {"initial": 100, "sigma": 0.06},
    ),
    "slope": (
        {"threshold": "70%", "random": "slope"},
        _clock(70) | {"initial": 100, "sigma": 1, "sd_slope": 0.2},
    ),
    "initial and slope": (
        {"threshold": "70%", "path": "power", "random": ["initial", "slope"]},
        _clock(10)
        | {
            "initial": 100,
            "exponent": 0.6,
            "sigma": 0.8,
            "sd_initial": 3,
            "sd_slope": 0.15,
            "correlation": 0.4,
        },
    ),
    "rate": (
        {"threshold": 30, "path": "power", "random": "rate"},
        _clock(10) | {"initial": 2, "exponent": 0.6, "sigma": 0.8, "sd_rate": 0.4},
    ),
    "initial and rate": (
        {"threshold": 70, "path": "sqrt", "random": ["initial", "rate"]},
        _clock(3) | {"initial": 100, "sigma": 0.8, "sd_initial": 3, "sd_rate": 0.4, "correlation": -0.3},
    ),
    "saturating rate": (
        {"threshold": 70, "path": "saturating", "random": ["initial", "rate"]},
        _clock(700)
        | {"initial": 100, "amplitude": 50, "sigma": 1, "sd_initial": 2, "sd_rate": 0.3, "correlation": 0.3},
    ),
    "rate and amplitude": (
        {"threshold": 70, "path": "saturating", "random": ["rate", "amplitude"]},
        _clock(700)
        | {
            "initial": 100,
            "amplitude": 50,
            "sigma": 1,
            "sd_rate": 0.35,
            "sd_amplitude": 0.12,
            "correlation": -0.5,
        },
    ),
    "wiener": ({"threshold": "70%", "process": "wiener"}, _clock(70) | {"initial": 100, "sigma": 0.7}),
    "gamma": (
        {"threshold": 30, "path": "power", "process": "gamma"},
        _clock(10) | {"initial": 0, "exponent": 0.6, "sigma": 0.5},
    ),
    "inverse_gaussian": (
        {"threshold": 30, "path": "saturating", "process": "inverse_gaussian"},
        _clock(1000) | {"initial": 0, "amplitude": 50, "sigma": 0.4},
    ),
}


def model_of(name, **options):
    kind, values = CASES[name]
    fix = {"initial": values["initial"]} if "process" in kind else {}
    return ba.Model(ba.Degradation(**kind), "arrhenius(temp_c)", use={"temp_c": 40}, fix=fix, **options)


def decay(kind, values, age):
    path = kind.get("path", "linear")
    if path == "saturating":
        return values["amplitude"] * (1 - np.exp(-age))
    return age ** {"linear": 1, "sqrt": 0.5, "power": values.get("exponent")}[path]


def direction(kind, values):
    limit = kind["threshold"]
    return -1 if isinstance(limit, str) or limit < values["initial"] else 1


def true_path(kind, values, age, first, second):
    """On the response's scale. `first` and `second` are independent standard normals."""
    tie = values.get("correlation", 0)
    other = tie * first + np.sqrt(1 - tie**2) * second
    size = (1 + values.get("sd_slope", 0) * first) * np.exp(values.get("sd_amplitude", 0) * other)
    start = np.log(values["initial"]) if kind.get("response") == "log" else values["initial"]
    moved = size * decay(kind, values, age * np.exp(values.get("sd_rate", 0) * first))
    return start + values.get("sd_initial", 0) * other + direction(kind, values) * moved


def simulated(name, seed=0, units=6, times=TIMES, **changes):
    """So many units at each temperature, or for a destructive test at each temperature and time."""
    kind, values = CASES[name]
    values, rng = values | changes, np.random.default_rng(seed)
    temp_c = np.repeat(TEMPERATURES, units)[:, None]
    age = times / scale(values, temp_c)
    if "process" in kind:
        rise, sigma = np.diff(decay(kind, values, age)), values["sigma"]
        steps = {
            "wiener": lambda: rng.normal(rise, sigma * np.sqrt(rise)),
            "gamma": lambda: rng.gamma(rise / sigma**2, sigma**2),
            "inverse_gaussian": lambda: rng.wald(rise, rise**2 / sigma**2),
        }[kind["process"]]()
        value = values["initial"] + direction(kind, values) * np.cumsum(np.c_[0 * temp_c, steps], axis=1)
    else:
        value = true_path(kind, values, age, *rng.standard_normal((2, *temp_c.shape)))
        value = value + values["sigma"] * rng.standard_normal(age.shape)
    return ba.Data(
        np.tile(times, len(temp_c)),
        value=(np.exp(value) if kind.get("response") == "log" else value).ravel(),
        unit=None if name == "destructive" else np.arange(len(temp_c)).repeat(len(times)) + 1,
        columns={"temp_c": temp_c.repeat(len(times))},
    )

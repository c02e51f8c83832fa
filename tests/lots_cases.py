"""Simulated lots that several test files share."""

import numpy as np
from reference import EV

import bayesalt as ba

TERM, USE = "arrhenius(temp_c)", {"temp_c": 55}


def lots_data(seed=1, lots=6, each=9, sd=0.5, stop=np.inf):
    rng = np.random.default_rng(seed)
    lot, temp = np.repeat(np.arange(lots), each), np.resize([85.0, 105.0, 125.0], lots * each)
    life = np.exp(
        -12 + 0.6 * EV / (temp + 273.15) + rng.normal(0, sd, lots)[lot] + rng.normal(0, 0.4, len(lot))
    )
    columns = {"temp_c": temp, "lot": np.char.add("L", lot.astype(str))}
    return ba.Data(
        np.minimum(life, stop), np.where(life < stop, "failed", "right"), columns=columns, time_unit="h"
    )


def codes(result):
    return [each.code for each in result.warnings]

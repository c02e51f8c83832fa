"""A folder with every kind of input and saved result, and good command lines for it, for tests to spoil."""

import contextlib
import functools
import re
import shutil
import warnings
from pathlib import Path

from command import run

SAVED = Path(__file__).with_name("saved")
HEAT = "--stress arrhenius(temp_c) --use temp_c=50"
OVENS = """
[model]
stress = ["arrhenius(temp_c)"]
use = { temp_c = 50 }
MODEL

[plan]
units = 40
time_unit = "h"
vary = { low = [60, 110] }
PLAN

[[plan.group]]
share = 0.5
steps = [{ to = { temp_c = "low" }, until = { time = 2000 } }]

[[plan.group]]
share = 0.25
steps = [{ to = { temp_c = 120 }, until = { time = 500 } }]

[[plan.group]]
steps = [{ to = { temp_c = 120 }, until = { time = 2000 } }]
"""
LIVES = 'distribution = "weibull"\nLOTS[values]\nB10 = 20000\nEa = 0.7\nshape = 1.8\n'
READINGS = "threshold = 70\n[values]\nintercept = -17.5\nEa = 0.7\ninitial = 100\nsigma = 2\n"
FILES = {
    "ovens.toml": OVENS.replace("MODEL", LIVES.replace("LOTS", "")).replace("PLAN", ""),
    "lots.toml": OVENS.replace("MODEL", LIVES.replace("LOTS", 'lots = "lot"\n') + "sd_lot = 0.5").replace(
        "PLAN", "lots = 5"
    ),
    "readings.toml": OVENS.replace("MODEL", READINGS).replace("PLAN", ""),
    "mission.csv": "temp_c,share\n23,0.3\n110,0.6\n140,0.1\n",
    "day.csv": "start,end,temp_c\n0,8,140\n8,24,100\n",
    "fleet.csv": "count,age\n1000,0\n500,2000\n",
    "qualification.csv": "hours,status,count,temp_c\n1000,right,77,125\n",
}
# In order: the later ones read what the earlier ones write.
MAKERS = {
    "lots.csv": "simulate lots.toml --set low=90 --seed 1 --output",
    "fit.alt": "fit --example motorettes --quantile 0.1 --reliability 2y --solve temp_c:B50=2e4 --title Motors "
    "--meta part=B --interval wald --save",
    "fleet.alt": "fit --example motorettes --require B10>=1e4 --fleet fleet.csv --ahead 1y --interval wald "
    "--use-cycle day.csv --save",
    "mission.alt": "fit --example motorettes --mission mission.csv --at temp_c=150 --interval wald --save",
    "lots.alt": f"fit lots.csv --lots lot {HEAT} --interval wald --save",
    "seals.alt": "fit --example seals --interval wald --save",
    "qualification.alt": f"fit qualification.csv {HEAT} --dist exponential --fix Ea=0.7 --level 0.6 --save",
    "plan.alt": "plan ovens.toml --set low=90 --precision 2 --title Ovens --save",
    "posterior.alt": "show posterior_v1.alt --save",
}
LINES = {
    "fit": [
        "--example motorettes --quantile 0.1 --reliability 1e4 --hazard 1e4 --level 0.9 --use temp_c=130",
        "--example motorettes --dist weibull --solve temp_c:B50=2e4 --given 100 --fix shape=2",
        "--example motorettes --require B10>=1e4 --fleet fleet.csv --ahead 8760 --warranty 2e4",
        "--example motorettes --mission mission.csv --require FIT(1000)<=100 --interval wald",
        "--example motorettes --interval bootstrap --resamples 100 --at temp_c=150",
        "--example solar_lighting --modes mode --interval wald --reliability 100",
        "--example seals --threshold 70% --quantile 0.1 --reliability 1e4 --interval wald",
        f"lots.csv --lots lot {HEAT} --fix sd_lot=0.5 --quantile 0.1 --interval wald",
        f"qualification.csv {HEAT} --dist exponential --fix Ea=0.7 --level 0.6 --require R(1e4)>=0.99",
        "--example motorettes --bayes --chains 2 --draws 100 --prior Ea=lognormal(lower=0.5,upper=1)",
    ],
    "read": [
        f"lots.csv {HEAT} --where temp_c<200 --ignore lot --on-test 40",
        "--example seals --threshold 70%",
    ],
    "compare": [
        "--example motorettes --dist weibull --dist lognormal --quantile 0.1 --interval wald --use temp_c=130",
        "--example glass_capacitors --stress power(voltage) --by temp_c --interval wald --reliability 1e4",
        "--example seals --path sqrt --path linear --threshold 70% --interval wald",
    ],
    "show": [
        "fit.alt --use temp_c=120 --quantile 0.1 --level 0.9",
        "posterior.alt --require B10>=1e4 --reliability 1e4 --use temp_c=120",
        "seals.alt --at temp_c=40 --hazard 1e4",
        "lots.alt --mission mission.csv --quantile 0.01",
        "plan.alt",
    ],
    "run": [
        "fit.alt --quantile 0.2 --level 0.9",
        "lots.alt lots.csv --use temp_c=60",
        "plan.alt --precision 3",
    ],
    "demonstrate": [
        "R(1e4)>=0.9 --fix shape=2 --factor 10 --units 20 --level 0.9 --true-life 2e4",
        f"FIT<=100 {HEAT} --fix Ea=0.7 --dist exponential --at temp_c=125 --test-time 1000h "
        "--failures-allowed 1",
        "B10>=1e4 --fix shape=2 --factor 10 --test-time 1500 --value B10=lognormal(lower=1e4,upper=4e4)",
        "B10>=1e4 --from fit.alt --at temp_c=170 --units 20",
    ],
    "plan": [
        "ovens.toml --set low=90 --value Ea=0.7 --value shape=1.8 --value B10=2e4 --units 40 --precision 2",
        "ovens.toml --choose low=80,90 --unit-cost 10 --hour-cost 1 --budget 1e4 --quantile 0.1",
        "ovens.toml --set low=90 --require B10>=5000 --simulate 20 --level 0.9",
        "readings.toml --set low=90 --value sigma=2 --value initial=100",
        f"new.toml --new two-level {HEAT} --units 40 --high 120 --duration 2000 --value B10=2e4 --value Ea=0.7 "
        "--value shape=1.8",
    ],
    "simulate": [
        "ovens.toml --set low=90 --value Ea=0.7 --value shape=1.8 --value B10=2e4 --units 40 --seed 1",
        "lots.toml --set low=90 --value sd_lot=0.5 --seed 1",
        "readings.toml --set low=90 --value sigma=2 --value initial=100 --seed 1",
    ],
    "study": [
        "ovens.toml --set low=90 --replications 3 --value shape=1.8 --quantile 0.1 --require B10>=5000",
        "readings.toml --set low=90 --replications 3 --value sigma=2 --interval wald --reliability 1e4",
    ],
    "extend": [
        "posterior.alt --require B10>=15000 --further 2000 --simulate 20 --level 0.9",
        "fit.alt --require R(1e4)>=0.9 --further 1y --simulate 10",
    ],
}


def furnish(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for each in SAVED.glob("*.alt"):
        shutil.copy(each, folder)
    with contextlib.chdir(folder):
        for name, line in MAKERS.items():
            outcome = run(line, name)
            assert outcome.status == 0, outcome.text


@functools.cache
def furnished(parent):
    (folder := parent / "workshop").mkdir()
    furnish(folder)
    return folder


def behaves(words):
    """Run a command, which must give an answer or a refusal, with no traceback and no noise from NumPy."""
    with warnings.catch_warnings(record=True) as noise:
        warnings.simplefilter("always", RuntimeWarning)
        outcome = run("", *words)
    Path("new.toml").unlink(missing_ok=True)
    assert not noise, ([f"{each.filename}:{each.lineno}: {each.message}" for each in noise], words)
    assert outcome.status in (0, 2, 3), words
    if outcome.status == 2:
        assert re.search(r"^bayesalt[: ]", outcome.err, re.MULTILINE), words
    elif "--json" in words:
        assert any(each["serious"] for each in outcome.json["warnings"]) == (outcome.status == 3), words
    elif outcome.status == 0 and not any("nan" in each for each in words):
        assert not re.search(r"\bnan\b", outcome.out), ("nan", words)
    return outcome

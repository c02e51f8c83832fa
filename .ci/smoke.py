"""Uses each dependency once, in the current folder, where the test suite would take too long."""

import contextlib
import io
import json
import math
import shlex
from pathlib import Path

from distributed import Client, LocalCluster

import bayesalt as ba
from bayesalt.cli.main import main

TESTS = Path(__file__).resolve().parents[1] / "tests"
MOTORETTES = ba.example("motorettes")
B10 = 21_940  # of the motorettes, as tests/cli/test_command.py has it


def command(line: str, *paths: Path) -> dict:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*shlex.split(line), *map(str, paths), "--json"])
    assert status == 0, f"bayesalt {line} ended with {status}"
    return json.loads(printed.getvalue())


def b10(line: str) -> float:
    return command(line)["quantities"]["B10"]["estimate"]


ba.write_table(MOTORETTES.read().to_frame(), "motors.xlsx")
MODEL = "--dist lognormal --stress arrhenius(temp_c) --use temp_c=130"
assert math.isclose(b10(f"fit motors.xlsx {MODEL} --report fit.html --plots figures"), B10, rel_tol=1e-3)
assert "<figure" in Path("fit.html").read_text(encoding="utf-8") and list(Path("figures").glob("*.png"))
assert ba.read(TESTS / "files/workbooks/damp_heat.xls", sheet="Results").time.tolist() == [410.5, 1000]

sampled = b10("fit --example motorettes --bayes --save posterior.alt")
assert math.isclose(sampled, B10, rel_tol=0.15)
assert math.isclose(b10("show posterior.alt --report posterior.html"), sampled)
assert math.isfinite(ba.load("posterior.alt").loo().elpd)
for path in TESTS.glob("saved/*.alt"):
    command("show", path)
assert math.isfinite(ba.to_pymc(MOTORETTES.model, MOTORETTES.read()).point_logps().popitem()[1])

command("plan --value Ea=0.855 --write rounded.toml", TESTS / "saved/plan_v1.toml")
with LocalCluster(processes=False, n_workers=1, dashboard_address=None) as cluster, Client(cluster) as client:
    found = ba.study(ba.read_plan("rounded.toml"), replications=4, executor=client.get_executor(pure=False))
assert found.replications == 4
print("The lowest versions work.")

"""A saved result that someone has edited gives a clear refusal or the right answer.

For a long run: BAYESALT_TRIALS=300 pytest ...
"""

import functools
import io
import json
import math
import operator
import os
import random
import zipfile

import numpy as np
import pytest
from command import run
from workshop import MAKERS, SAVED, behaves, furnished

import bayesalt as ba
from bayesalt.storage.archive import read_archive, write_archive

TRIALS = int(os.environ.get("BAYESALT_TRIALS", 6))
FILES = [name for name in MAKERS if name.endswith(".alt")] + sorted(each.name for each in SAVED.glob("*.alt"))
GONE = object()
JUNK = [GONE, None, [], {}, [1], {"a": 1}, [[]], "x", "", True, False, 0, -1, 2, 0.5, 1e300, 10**400, math.nan]
READERS = [
    "plan ovens.toml --set low=90 --draw-count 8 --from",
    "demonstrate B10>=1e4 --at temp_c=170 --units 20 --from",
    "extend --require B10>=15000 --further 2000 --simulate 10",
    "fit --example motorettes --bayes --chains 1 --draws 100 --prior-names Ea --prior-from",
]


@pytest.fixture(autouse=True)
def _in_the_workshop(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(furnished(tmp_path_factory.getbasetemp()))


def index_of(name):
    with zipfile.ZipFile(name) as archive:
        return json.loads(archive.read("result.json"))


def rewrite(name, index, members=()):
    with zipfile.ZipFile(name) as old, zipfile.ZipFile("edited.alt", "w") as new:
        changes = {"result.json": json.dumps(index), **dict(members)}
        for each in old.namelist():
            new.writestr(each, changes.get(each) or old.read(each))
    return "edited.alt"


def edit(name, path, value):
    index, (*above, last) = index_of(name), path
    holder = functools.reduce(operator.getitem, above, index)
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    return rewrite(name, index)


def places(value, path=()):
    """Every value within, with the keys that lead to it."""
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, each in inner:
        yield (*path, key), each
        yield from places(each, (*path, key))


def random_edit(name, rng):
    index = index_of(name)
    unread = ("answers", "versions", "checksums")
    found = [(path, each) for path, each in places(index) if path[0] not in unread or len(path) == 1]
    asked = [each for each in found if each[0][0] == "questions"]
    path, old = rng.choice(asked if asked and rng.random() < (0.7 if "checksums" in index else 0.2) else found)
    near = [old * 1.1, -old, str(old)] if type(old) in (int, float) else []
    near += [old + old] if isinstance(old, list | str) else []
    return path, rng.choice(near) if near and rng.random() < 0.4 else rng.choice(JUNK)


def numbers(found):
    """What a result says whatever it is asked."""
    if "models" in found:
        return {(name, key): x for name, each in found["models"].items() for key, x in numbers(each).items()}
    estimates = {name: x["estimate"] or 0 for name, x in found.get("parameters", {}).items()}
    return estimates or {"criterion": found["criterion"]["value"], **found["variables"], **found["values"]}


def check_edit(name, path, value, rng):
    edited = edit(name, path, value)
    outcome = behaves(["show", edited, "--json"])
    if outcome.status == 0:
        before = index_of(name)["answers"]
        # An old fit is made again, so with another model or other data it rightly has other estimates.
        if name != "fit_v1.alt" or path[0] not in ("model", "data"):
            assert numbers(outcome.json) == pytest.approx(numbers(before), rel=1e-4), (path, value)
    if outcome.status != 2:
        behaves(["show", edited])
        behaves([*rng.choice(READERS).split(), edited])
    return outcome


@pytest.mark.parametrize("name", FILES)
def test_random_edits(name):
    rng = random.Random(name)
    assert 2 in {check_edit(name, *random_edit(name, rng), rng).status for _ in range(TRIALS)}


@pytest.mark.parametrize(
    ("name", "path", "value", "words"),
    [
        ("fit_v1.alt", ["maxima"], [], "a maximum for each failure mode"),
        ("fit_v1.alt", ["maxima", 1], [], "a maximum for each failure mode"),
        ("fit_v1.alt", ["settings", "failure_terminated"], "no", "settings.failure_terminated is 'no'"),
        ("fit.alt", ["maxima"], [], "holds in maxima"),
        ("fit.alt", ["questions", "level"], "x", "questions.level is 'x', and should be a number"),
        ("fit.alt", ["questions", "level"], 95, "between 0 and 1"),
        ("fit.alt", ["questions", "options"], [1], "questions.options is [1], and should be a table"),
        ("fit.alt", ["questions", "options"], {"seed": -1}, "seed = -1"),
        ("fit.alt", ["title"], 5, "title is 5, and should be text"),
        ("fleet.alt", ["questions", "require", 0, "at_least"], "false", "at_least is 'false'"),
        ("lots.alt", ["maxima", 0, 0, "working", "Ea"], 0.9, "holds in maxima"),
        ("seals.alt", ["model", "threshold"], "45%", "holds in model"),
        ("posterior.alt", ["priors"], {}, "holds in priors"),
        ("plan.alt", ["state", "plan", "plan", "units"], 400, "holds in state"),
    ],
)
def test_a_refusal_names_the_file_and_the_key(name, path, value, words):
    outcome = run("show", edit(name, path, value))
    assert (outcome.status, outcome.out) == (2, "") and "edited.alt" in outcome.err and words in outcome.err


def test_questions_and_titles_may_be_edited_by_a_program_that_respells_numbers():
    index = json.loads(json.dumps(index_of("fit.alt")).replace("130.0", "130"))
    index["questions"]["level"], index["title"] = 0.8, "Mine"
    found, wanted = (
        run("show --json", rewrite("fit.alt", index)).json,
        run("show fit.alt --level 0.8 --json").json,
    )
    assert found == wanted | {"title": "Mine"}


def with_doubled_times(name):
    index, content = index_of(name), io.BytesIO()
    member = index["data"]["time"]["$array"]
    with zipfile.ZipFile(name) as archive:
        np.save(content, 2 * np.load(io.BytesIO(archive.read(member))))
    return rewrite(name, index, {member: content.getvalue()})


def test_changed_data_never_borrow_the_old_results():
    assert "holds in arrays/0.npy" in run("show", with_doubled_times("seals.alt")).err
    outcome = run("show --json", with_doubled_times("posterior_v1.alt"))
    assert (outcome.status, outcome.json["warnings"][0]["code"]) == (3, "not_as_saved")


def test_a_file_without_checksums_is_held_to_its_recorded_answers():
    moved = ba.load(edit("fit_v1.alt", ["maxima", 0, 0, "working", "Ea"], 0.71))
    assert moved.values == pytest.approx(ba.load("fit_v1.alt").values, rel=1e-6)
    outcome = run("show --json", edit("plan_v1.alt", ["state", "variables", "low"], 200))
    assert (outcome.status, outcome.json["warnings"][0]["code"]) == (3, "not_as_saved")


@pytest.mark.parametrize("left", [None, [], ["kind", "model"]])
def test_so_is_a_file_of_version_2_whose_checksums_were_removed(left):
    def stripped(name):
        index = index_of(name)
        checksums = index.pop("checksums")
        return (
            index if left is None else index | {"checksums": {x: checksums[x] for x in left if x in checksums}}
        )

    index = stripped("fit_v2.alt")
    index["maxima"][0][0]["working"]["intercept"] += 0.3
    assert ba.load(rewrite("fit_v2.alt", index)).values == pytest.approx(ba.load("fit_v2.alt").values, rel=1e-6)
    index = stripped("posterior_v2.alt")
    assert "not_as_saved" not in [each.code for each in ba.load(rewrite("posterior_v2.alt", index)).warnings]
    index["priors"] = {}
    assert "not_as_saved" in [each.code for each in ba.load(rewrite("posterior_v2.alt", index)).warnings]


@pytest.mark.parametrize(("prior", "status"), [("B10", 2), ("R(1000)", 2), ("B50 at temp_c=150", 0), ("Ea", 0)])
def test_a_prior_on_life_at_use_keeps_a_posterior_to_its_use_stress(prior, status):
    record = read_archive("posterior.alt")
    write_archive("edited.alt", record | {"priors": {prior: record["priors"]["Ea"]}})
    outcome = run("show edited.alt --use temp_c=120")
    assert outcome.status == status and ("belongs to the saved use stress" in outcome.err) == bool(status)

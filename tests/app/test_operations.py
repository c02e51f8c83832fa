"""What a worker does for the page, in this process."""

import base64
import re
import tomllib
from pathlib import Path

import pytest

import bayesalt as ba
from bayesalt.app import labels
from bayesalt.app.desk import Desk
from bayesalt.app.uploads import Uploads
from bayesalt.app.worker import outcome
from bayesalt.job.tasks import OPTIONS
from bayesalt.spec.families import BUILT_IN
from bayesalt.spec.relations import RELATIONS
from bayesalt.tasks import fit, sources
from bayesalt.tasks.memory import Memory, remembering

APP = Path(labels.__file__).parent
MOTORETTES = ba.example("motorettes").path
OPTIONS_OF_A_FIT = {"data": "motorettes.csv", "stress": ["arrhenius(temp_c)"], "use": {"temp_c": 130}}


@pytest.fixture
def ask(tmp_path, monkeypatch):
    (tmp_path / "desk").mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    desk = Desk(Uploads(tmp_path), tmp_path / "desk", False)

    def asked(operation, path=MOTORETTES, **arguments):
        found = outcome(desk, operation, {path.name: desk.uploads.add(path)["id"]}, arguments)
        assert "fault" not in found, found["trace"]
        return found.get("result") or found

    return asked


def form(**more):
    return {"task": "fit", "options": OPTIONS_OF_A_FIT | more}


def test_the_menus_follow_the_packages_tables(ask):
    menus = ask("menus")
    assert {each["value"] for each in menus["options"]["fit"]["dist"]["choices"]} == set(BUILT_IN)
    assert {each["value"] for each in menus["laws"]} >= set(RELATIONS)
    assert not menus["options"]["fit"].keys() & {"jobs", "scheduler", "report"}
    assert labels.menu("dist", ["brand_new", "weibull"]) == [
        {"value": "weibull", "label": "Weibull"},
        {"value": "brand_new", "label": "Brand new"},
    ]


def test_every_label_is_of_an_option():
    known = labels.labels()
    assert {*known["option"], *(name for task in known["task"].values() for name in task)} <= set(OPTIONS)


def test_a_new_use_or_question_neither_reads_nor_fits_again(ask, monkeypatch):
    job = ba.Job("fit", **OPTIONS_OF_A_FIT | {"data": MOTORETTES, "use": {"temp_c": 110}, "quantile": 0.01})
    expected = ba.run(job).summary().headline.answer
    ask("answer", job=form())
    monkeypatch.delattr(sources, "read_with")
    monkeypatch.delattr(fit, "maximum_likelihood")
    assert ask("answer", job=form(use={"temp_c": "110"}, quantile=["0.01"]))["answer"] == expected


def test_another_file_of_the_same_name_is_read_anew(ask, tmp_path):
    shorter = tmp_path / MOTORETTES.name
    shorter.write_text("\n".join(MOTORETTES.read_text().splitlines()[:-2]))
    assert ask("answer", job=form())["answer"] != ask("answer", shorter, job=form())["answer"]


@pytest.mark.parametrize(
    "prior", [{"Ea": "lognormal(lower=0.7, upper=1)"}, {"B10": "lognormal(lower=1e4, upper=1e5)"}]
)
def test_remembered_draws_give_what_new_ones_would(prior):
    first = ba.Job("fit", example="motorettes", bayes=True, prior=prior, draws=100, chains=2)
    second = first.with_options({"use": {"temp_c": 110}})
    with remembering(Memory()):
        ba.run(first, False)
        remembered = ba.run(second, False)
    assert remembered.estimate("B10") == ba.run(second, False).estimate("B10")


def test_a_mistyped_number_is_put_down_to_its_label(ask):
    assert ask("answer", job=form(level="high"))["refusal"]["message"].startswith("Confidence: 'high' must be")


def test_a_prior_is_drawn_with_its_central_range(ask):
    drawn = ask("prior", text="normal(lower=2, upper=4)")
    assert [each["text"] for each in drawn["marks"]] == ["2.00", "3.00", "4.00"]
    assert drawn["marks"][1]["at"] == pytest.approx(0.5) and drawn["heights"] == pytest.approx(
        drawn["heights"][::-1]
    )


def test_the_marks_of_a_plot_hold_the_data(ask):
    series = ask("plot", job=form(), place=0)["series"]
    (hottest,) = (each for each in series if each["label"] == "220 °C" and not each["is_line"])
    assert {time for _, _, time, _ in hottest["marks"]} == {"408", "504"}


def test_a_saved_posterior_opens_with_its_own_draws_and_arvizs_plots(ask, monkeypatch):
    saved = APP.parents[1] / "tests/saved/posterior_v1.alt"
    monkeypatch.delattr(fit, "posterior_of")
    job = ask("open_file", saved, name=saved.name)["job"]
    assert ask("answer", saved, job=job)["answer"] == ba.load(saved).summary().headline.answer
    (trace,) = (each for each in ask("plots", saved, job=job)["plots"] if each["like"].startswith("trace"))
    drawn = ask("plot", saved, job=job, place=trace["place"])
    assert trace["diagnostic"] and b"<svg" in base64.b64decode(drawn["image"].partition(",")[2])


def test_the_tour_has_the_tutorials_sheet_and_only_real_options():
    tutorial = (APP.parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
    assert re.search(r'title="coils.csv"\n(.*?)```', tutorial, re.DOTALL)[1] == (APP / "coils.csv").read_text(
        "utf-8"
    )
    steps = tomllib.loads((APP / "tutorial.toml").read_text("utf-8"))["step"]
    assert {name for each in steps for name in each.get("changes", ())} <= set(OPTIONS)


def test_the_scripts_never_make_markup_from_text():
    for path in (APP / "static").glob("*.js"):
        assert not re.search(
            r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|eval\(", path.read_text("utf-8")
        )

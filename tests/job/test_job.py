"""A job is the same whether it is a command, a file or Python, and a kept one runs again."""

import contextlib
import gc
import io
import json
import os
import random
import shlex
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from command import run
from workshop import FILES, HEAT, LINES, SAVED, furnished

import bayesalt as ba
from bayesalt.job import forms
from bayesalt.job.job import repeats
from bayesalt.job.job_table import job_from_text, job_text
from bayesalt.job.parsing import job_from_words
from bayesalt.job.tasks import TASKS

TEXTS = [
    "a",
    "two words",
    "-dash",
    "it's",
    'say "x"',
    "温度 (°C)",
    "back\\slash",
    "1.10",
    "$HOME",
    "a#b",
    "50%",
]
SAMPLES = {
    forms.NUMBER: [0.1, 3, -2.5e-7, 1e22],
    forms.FINITE: [0.7, -12, 1e-30],
    forms.WHOLE: [0, 7, -1],
    forms.SEED: [0, 99],
    forms.SWITCH: [True],
    forms.TIME: [1000, 0.5, "10y", "90 min"],
    forms.SURVIVED: [100, "2y", "48h @ temp_c=125"],
    forms.SETTING: [55, -40, 0.25, "1.10", "B", "1e3"],
}


def any_value(rng, task, name):
    option = TASKS[task][name]
    pool = option.choices or SAMPLES.get(option.form.kind, TEXTS)
    if name in ("prior", "values"):
        return {rng.choice(["Ea", "R(2y)", "B50 at temp_c=150"]): "lognormal(lower=0.5, upper=0.8)"}
    if isinstance(option.form, forms.Grid):
        return {key: rng.sample(pool, 2) for key in rng.sample(TEXTS, 2)}
    if isinstance(option.form, forms.Pairs):
        return {key: rng.choice(pool) for key in rng.sample(TEXTS, 2)}
    return rng.sample(pool, 2) if repeats(task, name) else rng.choice(pool)


def job_in_program(text):
    scope = {}
    exec(text.split("result =")[0], scope)  # noqa: S102
    return scope["job"]


@pytest.mark.parametrize("task", TASKS)
def test_any_job_comes_back_from_its_command_its_file_and_its_python(task):
    rng = random.Random(task)
    for _ in range(40):
        names = [name for name, each in TASKS[task].items() if each.required or rng.random() < 0.3]
        job = ba.Job(task, **{name: any_value(rng, task, name) for name in names})
        assert job_from_words(shlex.split(job.command())[1:]) == job
        assert job_from_text(job_text(job)) == job
        assert job_in_program(job.python()) == job


def some_lines():
    rng = random.Random(0)
    for task in sorted(LINES.keys() & TASKS.keys() - {"simulate"}):
        quick = [each for each in LINES[task] if "--bayes" not in each and "--new" not in each]
        yield from ([task, *each.split()] for each in rng.sample(quick, 3 if task == "fit" else 1))


@pytest.mark.parametrize("words", list(some_lines()), ids=lambda words: " ".join(words[:3]))
def test_the_three_forms_give_the_same_json(words, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(furnished(tmp_path_factory.getbasetemp()))
    first = run("", *words, "--json", "--write-job", "kept.toml")
    assert first.status in (0, 3), first.err
    job, scope = ba.read_job("kept.toml"), {}
    assert run("run kept.toml --json").json == first.json
    assert run("", *shlex.split(job.command())[1:], "--json").json == first.json
    with contextlib.redirect_stdout(io.StringIO()):
        exec(job.python(), scope)  # noqa: S102
    assert json.loads(json.dumps(scope["result"]._identity() | scope["result"].to_dict())) == first.json


@pytest.fixture
def sheets(tmp_path, monkeypatch):
    """Two months' sheets, which need options to be read. The second's lives are twice the first's."""
    monkeypatch.chdir(tmp_path)
    for name, factor in (("march.csv", 1), ("april.csv", 2)):
        lives = [
            (life * factor, t)
            for t, scale in ((150, 9), (190, 2))
            for life in range(90 * scale, 200 * scale, 20 * scale)
        ]
        rows = [f"{life},{life + 7},{7 if k % 5 else 3},{t}" for k, (life, t) in enumerate(lives)]
        Path(name).write_text("\n".join(["hours,meter,code,temp_c", *rows]))
    Path("mission.csv").write_text(FILES["mission.csv"])
    return (
        "--time hours --ignore meter --status code --failed-value 7 --stress arrhenius(temp_c) --interval wald"
    )


def b10(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.json["quantities"]["B10"]["estimate"]


def test_a_job_moves_with_its_files_and_leaves_the_old_report_alone(sheets):
    Path("jobs").mkdir()
    first = run(f"fit march.csv {sheets} --use temp_c=60 --json --table out.csv --write-job jobs/j.toml")
    assert tomllib.loads(Path("jobs/j.toml").read_text())["data"] == "../march.csv"
    Path("moved").mkdir()
    for each in ("jobs", "march.csv"):
        shutil.move(each, "moved")
    assert b10(run("run moved/jobs/j.toml --json")) == b10(first)
    table = Path("moved/out.csv").read_text()
    later = run("run moved/jobs/j.toml --use temp_c=60 april.csv --json")
    assert b10(later) == pytest.approx(2 * b10(first), rel=1e-6)
    assert Path("moved/out.csv").read_text() == table and "Not writing" in later.err


def test_a_saved_result_and_a_report_carry_their_job(sheets):
    first = run(f"fit march.csv {sheets} --mission mission.csv --json --save r.alt --report r.html")
    assert b10(run("run r.html april.csv --json")) == pytest.approx(2 * b10(first), rel=1e-6)
    os.remove("march.csv")
    os.remove("mission.csv")
    assert run("run r.alt --json").json["quantities"] == first.json["quantities"]
    assert b10(run("run r.alt april.csv --json")) == pytest.approx(2 * b10(first), rel=1e-6)
    assert ba.load("r.alt").job.failed_value == ("7",)
    assert run(f"fit march.csv {sheets} --mission mission.csv").status == 2
    assert "cannot change them" in run("fit r.alt --model r.alt --failed-value 3").err
    assert b10(run("fit r.alt --model r.alt --json --interval wald")) == b10(first)


def test_a_result_that_was_asked_something_else_repeats_that(sheets):
    run(f"fit march.csv {sheets} --use temp_c=60 --save r.alt")
    shown = run("show r.alt --use temp_c=90 --quantile 0.1 --json --save other.alt")
    assert ba.load("other.alt").job is None
    assert b10(run("run other.alt --json")) == pytest.approx(b10(shown), rel=1e-9)


def test_plain_times_are_not_put_to_a_sheet_in_another_unit(sheets):
    options = sheets.replace("--time hours", "--time life")
    for name, unit in (("march.csv", "h"), ("april.csv", "days")):
        Path(name).write_text(Path(name).read_text().replace("hours", f"life ({unit})"))
    assert run(f"fit march.csv {options} --use temp_c=60 --require B10>=5000 --write-job j.toml").status == 0
    refusal = run("run j.toml april.csv --json")
    assert refusal.status == 2 and "meant in h" in refusal.json["message"]
    assert run("run j.toml april.csv", *refusal.json["choices"][0]["options"]).status == 0


@pytest.mark.parametrize(
    "name", sorted(each.name for each in SAVED.glob("*.alt") if "posterior" not in each.name)
)
def test_older_saved_files_run_again_without_the_files_that_made_them(name, tmp_path):
    shutil.copy(SAVED / name, tmp_path)
    before, again = (run(f"{command} --json", tmp_path / name).json for command in ("show", "run"))
    if before["kind"] == "plan":
        assert again["criterion"]["value"] == pytest.approx(before["criterion"]["value"], rel=1e-4)
    elif before["kind"] == "fit":
        estimates = [
            {key: x["estimate"] or x["lower"] or x["upper"] or 0 for key, x in each["quantities"].items()}
            for each in (before, again)
        ]
        assert estimates[1] == pytest.approx(estimates[0], rel=1e-5)


def test_an_older_posterior_keeps_its_priors_on_other_data(tmp_path):
    job = ba.read_job(SAVED / "posterior_v1.alt", tmp_path / "next.csv")
    assert job.options("bayes", "prior", "draws", "dist", "use") == {
        "bayes": True,
        "prior": {"Ea": "lognormal(lower=0.5, upper=1)"},
        "draws": 400,
        "dist": ("lognormal",),
        "use": {"temp_c": 130},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('task = "fit"\n[model]\nstres = "power(v)"', "Did you mean 'stress'?"),
        ('task = "fit"\n[modle]\ndist = "weibull"', "Did you mean 'model'?"),
        ('task = "fit"\nlevel = 0.9', "belongs under [questions]"),
        ('task = "fit"\n[questions]\nlevel = "high"', "level: 'high' must be a plain number"),
        ('task = "fit"\n[questions]\nbound = "lowr"', "Did you mean 'lower'?"),
        ('task = "fit"\n[test]\nunits = 5', "but not of fit"),
        ('task = "fit"\n[model]\ndist = ["weibull", "gamma"]', "takes one 'dist'"),
        ('task = "fitt"', "Did you mean 'fit'?"),
        ('distribution = "weibull"', "names no task"),
        ('task = "extend"', "needs 'saved'"),
        ('format_version = 99\ntask = "fit"', "Upgrade"),
        ("task = fit", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_job_file_is_named(text, message, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    outcome = run("run --json", tmp_path / "job.toml")
    assert outcome.status == 2 and message in outcome.err and "job.toml" in outcome.err
    assert outcome.json["kind"] == "refusal" and message in outcome.json["message"]


def test_a_mistake_in_an_option_is_json_too():
    outcome = run("fit --example motorettes --level high --json")
    assert outcome.status == 2 and outcome.json["kind"] == "refusal" and "--level" in outcome.json["message"]


def test_a_job_is_never_written_over_its_own_input(sheets):
    assert "would overwrite" in run(f"fit march.csv {sheets} --write-job march.csv").err
    assert run(f"fit march.csv {sheets} --write-job j.toml").status == 0
    assert "would overwrite" in run("run j.toml --save j.toml").err


def test_a_new_plans_job_runs_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (line,) = (each for each in LINES["plan"] if "--new" in each)
    assert HEAT in line
    first = run("plan --json --write-job j.toml", *line.split())
    assert run("run j.toml --json").json == first.json


def test_long_work_reports_its_progress_to_a_function():
    seen = []
    job = ba.Job("study", plan="burr3_partial_step", set={"tau": 0.5}, replications=4, interval="wald")
    ba.run(job, lambda stage, done, total: seen.append((stage, done, total)))
    assert seen[0] == ("Simulating", 0, 4) and seen[-1] == ("Simulating", 4, 4)


def test_reports_made_in_threads_have_the_same_figures(tmp_path):
    import matplotlib

    def figures(folder):
        ba.run(ba.Job("fit", example="motorettes", interval="wald", plots=tmp_path / folder, plot_format="svg"))
        return {each.name: each.read_bytes() for each in (tmp_path / folder).iterdir()}

    with matplotlib.rc_context({"font.size": 23}):
        settings = dict(matplotlib.rcParams)
        with ThreadPoolExecutor(2) as pool:
            one, other = pool.map(figures, "ab")
        assert one == other and len(one) > 3 and dict(matplotlib.rcParams) == settings
    assert gc.isenabled()


def test_a_posterior_with_a_report_leaves_the_process_as_it_was(tmp_path):
    code = f"""
import gc, sys, matplotlib, bayesalt as ba
import pytensor  # importing it raises the recursion limit
def state():
    settings = {{key: dict.get(matplotlib.rcParams, key) for key in matplotlib.rcParams if key != "backend"}}
    return settings, gc.get_freeze_count(), gc.isenabled(), gc.get_threshold(), sys.getrecursionlimit()
before = state()
ba.run(ba.Job("fit", example="motorettes", bayes=True, chains=2, draws=50, report={str(tmp_path / "r.html")!r}))
assert state() == before
import arviz
assert arviz.__version__
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

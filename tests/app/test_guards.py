"""What the server refuses. Every request goes to the app that the test started."""

import asyncio
import json
import re
import signal
import socket
import sys
from pathlib import Path

import pytest
from command import run
from running_app import RunningApp

import bayesalt as ba
from bayesalt.app import uploads
from bayesalt.app.server import MAX_REQUEST_BYTES

MOTORETTES = ba.example("motorettes").path
MODEL = {"stress": ["arrhenius(temp_c)"], "use": {"temp_c": "130"}}
ROUTES = [
    ("", None),
    ("static/main.js", None),
    ("about", None),
    ("files?name=a", b"1"),
    ("work", b"{}"),
    ("quit", b""),
]


@pytest.fixture(scope="module")
def files(app):
    return app.upload("motors.csv", MOTORETTES.read_bytes())


def test_the_link_is_local_and_its_page_is_under_a_policy(app):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", app.link)
    reply = app.request("")
    assert reply.status == 200 and b"<title>bayesalt</title>" in reply.body
    policy = reply.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_it_listens_on_the_loopback_address_alone(app):
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    listening = [
        local for _, local, _, state, *_ in sockets if state == "0A" and local.endswith(f":{app.port:04X}")
    ]
    assert listening == [f"0100007F:{app.port:04X}"]


@pytest.mark.parametrize(("route", "body"), ROUTES)
def test_every_route_wants_the_token_the_host_and_the_origin(app, route, body):
    for root in ("/", "/wrong/", f"{app.root[:-2]}/", "/%C3%A9/"):
        assert app.request(root + route, body).status == 403
    for headers in (
        {"Host": f"rebound.invalid:{app.port}"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert app.request(route, body, headers).status == 403


def test_only_its_own_files_are_served(app, files):
    (digest,) = files.values()
    found = app.request(f"files/{digest}/motors.html")
    assert found.body == MOTORETTES.read_bytes() and found.headers["Content-Type"] == "application/octet-stream"
    assert app.request(f"/files/{digest}/motors.csv").status == 403
    for path in ("static/../server.py", "static/..%2Fserver.py", "files/../labels.toml", f"files/{'0' * 64}/a"):
        assert app.request(path).status in (400, 404)


def test_a_job_can_name_only_uploaded_files(app, files, tmp_path):
    outside = tmp_path / "outside.csv"
    outside.write_bytes(MOTORETTES.read_bytes())
    assert "result" in app.work(
        "answer", files, job={"task": "fit", "options": {"data": "motors.csv", **MODEL}}
    )
    for path in (str(outside), "./motors.csv", "../motors.csv", "-"):
        for name in ("data", "profile", "model", "mission", "prior_from"):
            job = {"task": "fit", "options": {"data": "motors.csv", name: path}}
            assert "has not been opened here" in app.work("answer", files, job=job)["refusal"]["message"]
    for wrong in ({"../motors.csv": files["motors.csv"]}, {"motors.csv": str(outside)}):
        assert "does not hold" in app.work("side_table", wrong, name="motors.csv")["refusal"]["message"]
    for operation in ("side_table", "open_file"):
        assert "does not hold" in app.work(operation, files, name=str(outside))["refusal"]["message"]


def test_a_job_writes_nothing_and_names_no_workers(app, files, tmp_path):
    own = f"tcp://127.0.0.1:{app.port}"
    for name, value in {"report": str(tmp_path / "a.html"), "jobs": 2, "scheduler": own}.items():
        job = ba.Job("fit", data="motors.csv", **{name: value})
        ba.write_job(job, tmp_path / "job.toml")
        form = app.work("answer", files, job={"task": "fit", "options": job.options()})
        text = app.work("from_text", files, text=(tmp_path / "job.toml").read_text())
        assert all(f"'{name}' cannot be set" in each["refusal"]["message"] for each in (form, text))
    new = {"task": "plan", "options": {"plan": "motors.csv", "new": "two-level"}}
    assert "'plan' cannot be set" in app.work("answer", files, job=new)["refusal"]["message"]
    assert "refusal" in app.work(
        "answer", files, job={"task": "simulate", "options": {"plan": "burr12_ramp_step"}}
    )


def test_an_uploaded_job_or_result_loses_its_paths_and_workers(app, tmp_path):
    outside = tmp_path / "elsewhere" / "outside.csv"
    outside.parent.mkdir()
    outside.write_bytes(MOTORETTES.read_bytes())
    job = ba.Job("fit", data=outside, save=tmp_path / "kept.alt", jobs=1, **MODEL)
    ba.run(job)
    ba.write_job(job, tmp_path / "job.toml")
    for name, data in (("job.toml", "outside.csv"), ("kept.alt", "kept.alt")):
        files = app.upload(name, (tmp_path / name).read_bytes())
        options = app.work("open_file", files, name=name)["result"]["job"]["options"]
        assert options["data"] == data and not options.keys() & {"jobs", "save"}


def test_an_uploaded_plan_cannot_lead_to_a_model_elsewhere(app, tmp_path):
    ba.write_model(ba.Model("weibull"), tmp_path / "model.toml")
    files = app.upload("plan.toml", f"model = {json.dumps(str(tmp_path / 'model.toml'))}\n[plan]\n".encode())
    for options in ({"plan": "plan.toml"}, {"plan": "burr12_ramp_step", "compare": ["plan.toml"]}):
        found = app.work("answer", files, job={"task": "plan", "options": options})
        assert "has not been opened here" in found["refusal"]["message"]


@pytest.mark.parametrize("given", ["../../a.csv", "C:\\lab\\a.csv", "~a.csv", "-a.csv", ".a.csv"])
def test_an_uploads_name_is_never_a_path(given):
    assert uploads.plain_name(given) == "a.csv"


def test_what_is_too_large_or_no_request_is_refused(app):
    stated = app.request("files?name=big.csv", b"", {"Content-Length": str(uploads.MAX_BYTES + 1)})
    assert stated.status == 400 and "over the limit of 500 MB" in stated.outcome["refusal"]["message"]
    for body in (b"[]", b"{", b'{"lane": 1}', b" " * (MAX_REQUEST_BYTES + 1)):
        assert app.request("work", body).status == 400
    assert "no operation" in app.work("serve", {})["refusal"]["message"]


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_TOTAL_BYTES"])
def test_an_upload_of_unstated_size_stops_at_the_limit_and_leaves_nothing(limit, tmp_path, monkeypatch):
    async def endless():
        while True:
            yield b"0" * 100

    monkeypatch.setattr(uploads, limit, 1000)
    with pytest.raises(ba.FileError, match="limit"):
        asyncio.run(uploads.Uploads(tmp_path).receive("big.csv", endless()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["quit", signal.SIGTERM])
def test_uploads_and_workers_are_gone_when_it_ends(ending, tmp_path):
    with RunningApp(tmp_path, MOTORETTES) as own:
        assert json.loads(own.request("about").body)["file"]["name"] == "motorettes.csv"
        assert [each.read_bytes() for each in tmp_path.glob("bayesalt-*/" + "?" * 64)] == [
            MOTORETTES.read_bytes()
        ]
        if ending == "quit":
            own.request("quit", b"")
        else:
            own.process.send_signal(ending)
        assert own.process.wait(120) == 0
        assert not list(tmp_path.glob("bayesalt-*")) and not own.workers()


def test_a_taken_port_or_a_missing_file_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run(f"app --no-browser --port {taken.getsockname()[1]}")
    assert outcome.status == 2 and "Cannot listen on port" in outcome.err
    assert "no file" in run("app --no-browser", tmp_path / "absent.csv").err
    assert "from 0 to 65535" in run("app --no-browser --port 70000").err

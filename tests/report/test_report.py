import base64
import functools
import html
import http.server
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from xml.etree import ElementTree

import plot_cases as cases
import pytest

import bayesalt as ba
from bayesalt.cli.main import main
from bayesalt.report.record import data_hash

# Loads the report in a frame, paints each image on a canvas to see that it has ink, and writes what it found.
PROBE = """<!DOCTYPE html><iframe src="report.html" width="1000" height="800"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document;
  const ink = image => {
    const pen = new OffscreenCanvas(300, 200).getContext("2d");
    pen.drawImage(image, 0, 0, 300, 200);
    const pixels = pen.getImageData(0, 0, 300, 200).data;
    return pixels.filter((x, k, all) => k % 4 == 0 && x < 200 && all[k + 3]).length;
  };
  document.querySelector("pre").textContent = JSON.stringify({
    headings: [...page.querySelectorAll("h2")].map(each => each.innerText),
    ink: [...page.images].map(ink),
    requests: frames[0].performance.getEntriesByType("resource").map(each => each.name),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""


def report(result, folder):
    result.report(folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def pictures(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [ElementTree.fromstring(base64.b64decode(html.unescape(each))) for each in found]


def test_a_browser_finds_the_sections_and_images_and_asks_for_nothing_else(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("no Chromium on the PATH")
    page = report(cases.example("motorettes"), tmp_path)
    # Without the page's own policy, a request would be made and seen, not blocked.
    opened, policies = re.subn('<meta http-equiv="Content-Security-Policy".*', "", page)
    assert policies == 1
    (tmp_path / "report.html").write_text(opened, "utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        try:
            address = f"http://127.0.0.1:{server.server_port}/probe.html"
            dom = subprocess.run(
                [*command, address], capture_output=True, text=True, timeout=180, check=True
            ).stdout
        finally:
            server.shutdown()
    found = json.loads(html.unescape(re.search("<pre>(.+?)</pre>", dom)[1]))
    body = [
        "Warnings",
        "Data",
        "Parameters",
        "Fitted equation",
        "Life at use: Temperature, 130 °C",
        "Signatures",
    ]
    after = [
        "Plots",
        "Diagnostics",
        "Covariance and Fisher matrices",
        "Notes for the analyst",
        "To repeat this",
    ]
    assert found["headings"] == body + after
    assert len(found["ink"]) == 7 and min(found["ink"]) > 200
    assert found["requests"] == [] and found["overflow"] == 0
    assert set(asked) - {"/favicon.ico"} == {"/probe.html", "/report.html"}


def test_the_command_writes_the_report_and_the_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "fit --example motorettes --time-unit days --require B10>=20000 --report r.html --plots figures"
    assert main([*words.split(), "--plot-format", "svg"]) == 0
    page = html.unescape((tmp_path / "r.html").read_text("utf-8"))
    assert page.index("is 21,940 days") < page.index("<b>not shown") < page.index("lack_of_fit")
    assert "bayesalt fit --example motorettes" in page and f"bayesalt {ba.__version__}" in page
    assert page.count("<figcaption>") == len(list((tmp_path / "figures").iterdir())) == 7
    for name in ("probability", "life_stress-temp_c", "reliability", "hazard", "profile_likelihood"):
        assert "(days)" in (tmp_path / "figures" / f"{name}.svg").read_text("utf-8")


def test_users_text_stays_text(tmp_path):
    cases.odd_names()._write_figures(tmp_path / "report.html", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search("<script|<img src=x|<b>漢", page) and cases.ODD in html.unescape(page)
    drawn = " ".join(text for each in pictures(page) for text in each.itertext())
    assert all(each in drawn for each in ("Time ($\\nope$)", "$\\frac$", "<b>漢", "<script>alert(1)"))
    assert not any(each.tag.endswith("script") for picture in pictures(page) for each in picture.iter())
    files = list(tmp_path.glob("*.png"))
    assert len(files) == 7 and all(re.fullmatch(r"[\w-]+", each.stem) for each in files)


def test_a_large_data_set_gives_a_small_file(tmp_path):
    assert len(report(cases.large(), tmp_path).encode()) < 3e6


def test_a_fit_without_a_maximum_says_so_first(tmp_path):
    page = report(cases.no_maximum(), tmp_path)
    assert page.index("should not be trusted") < page.index("no finite maximum") < page.index("<table")
    assert "no_finite_maximum" in page.partition("Notes for the analyst")[2]


@pytest.mark.parametrize(
    ("case", "figures", "words"),
    [
        (cases.posterior, 14, ["mcse_mean", "Pareto k", "Predictive check", "<dt>Seed</dt><dd>7"]),
        (cases.comparison, 6, ["fits best", "The models at use", "Data hash", "# weibull", "# lognormal"]),
        (cases.robust_plan, 3, ["Stress schedule", "The plan over the draws", "<dt>Plan"]),
        (
            lambda: ba.maximum_posterior(cases.example("motorettes").model, cases.example("motorettes").data),
            0,
            ["MAP"],
        ),
    ],
)
def test_each_kind_of_result_has_a_report(case, figures, words, tmp_path):
    page = report(case(), tmp_path)
    assert len(pictures(page)) == figures and all(each in page for each in words)
    assert all(each.title in html.unescape(page) for each in case().summary().sections)


def test_a_report_needs_no_pyplot_and_ignores_the_users_settings(tmp_path):
    script = """
import sys, matplotlib, bayesalt as ba
matplotlib.rcParams["text.usetex"] = True
ba.fit(ba.Model("weibull"), ba.Data([1, 2, 4])).report("report.html")
assert "matplotlib.pyplot" not in sys.modules and matplotlib.rcParams["text.usetex"]
"""
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", script], cwd=tmp_path, check=True)
    assert pictures((tmp_path / "report.html").read_text("utf-8"))


def test_a_report_never_overwrites_its_data(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("time\n1\n2\n4\n")
    with pytest.raises(ba.FileError, match="overwrite the input"):
        ba.fit(ba.Model("weibull"), ba.read(path)).report(path)
    assert path.read_text() == "time\n1\n2\n4\n"


def test_the_hash_follows_the_numbers_and_not_the_file():
    data, names = ba.example("solar_lighting").read(), ("temp_c",)
    hotter = ba.StressProfile.steps([(500, {"temp_c": 19.85}), (600, {"temp_c": 80})])
    assert data_hash(data.replace(source="other.xlsx", notes=[]), names) == data_hash(data, names)
    changed = [data.replace(time=data.time * 0.999), data.replace(count=2), data.replace(profiles=hotter)]
    assert len({data_hash(each, names) for each in (data, *changed)}) == 4

"""How soon the app shows its first page, a new answer, its plots and a table of a million rows.

python benchmarks/app_speed.py

It needs Playwright, psutil and Chromium. Each step has its wall time, and the CPU time of the app's processes,
which means more on a busy machine. The peer is the command, which starts anew for each answer.
"""

from __future__ import annotations

import contextlib
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import psutil
from playwright.sync_api import Page, sync_playwright
from timing import constant_test

COMMAND = [sys.executable, "-m", "bayesalt"]
FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
USES = (11, 12, 13)
SENTENCE = "document.querySelector('.sentence')?.textContent"
DRAWN = "document.querySelector('figure') && !document.querySelector('.picture.waiting, figure.outdated')"
WATCH = """window.longest = 0;
new PerformanceObserver((found) => found.getEntries().forEach((x) => (longest = Math.max(longest, x.duration))))
    .observe({ entryTypes: ["longtask"] });"""


def sheet(units: int, folder: Path) -> Path:
    times, failed, heat = constant_test(units)
    path = folder / f"units_{units}.csv"
    pd.DataFrame({"hours": times.round(1), "failed": failed.astype(int), "temp_c": heat}).to_csv(
        path, index=False
    )
    return path


def cpu(app: psutil.Process, *, workers: bool = True) -> float:
    total = 0.0
    for each in (app, *app.children(recursive=True)) if workers else (app,):
        with contextlib.suppress(psutil.Error):
            total += sum(each.cpu_times()[:2])
    return total


def stopwatch(app: psutil.Process) -> Callable[[], tuple[float, float]]:
    wall, used = time.perf_counter(), cpu(app)
    return lambda: (time.perf_counter() - wall, cpu(app) - used)


def open_sheet(page: Page, path: Path) -> None:
    page.evaluate("location.hash = 'start'")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file", exact=True).click()
    chooser.value.set_files(path)
    page.locator(".note.good").wait_for()


def new_answers(page: Page, app: psutil.Process) -> None:
    laps = []
    for use in (10, *USES):
        before, lap = page.evaluate(SENTENCE), stopwatch(app)
        page.get_by_label("temp_c in use").fill(str(use))
        page.wait_for_function(f"(before) => ({SENTENCE} ?? before) !== before", arg=before)
        answered = lap()
        page.wait_for_function("() => document.querySelector('figure:first-child:not(.outdated) img')")
        first = lap()
        page.wait_for_function(f"() => {DRAWN}")
        laps.append((answered, first, lap()))
    names = ("a new answer, from the key", "its first plot", f"all its {page.locator('figure').count()} plots")
    for name, own in zip(names, zip(*laps[1:], strict=True), strict=True):
        show(name, *map(statistics.median, zip(*own, strict=True)))


def show(name: str, wall: float, used: float) -> None:
    print(f"{name:42} {wall:6.2f} s {used:6.2f} s of CPU", flush=True)


def main(folder: Path, page: Page) -> None:
    small, large = sheet(165, folder), sheet(1_000_000, folder)
    start = time.perf_counter()
    with psutil.Popen([*COMMAND, "app", "--no-browser"], stdout=subprocess.PIPE, text=True) as app:
        try:
            page.goto(app.stdout.readline().strip())
            page.get_by_role("button", name="Choose a file").wait_for()
            show("the first page (the server's CPU)", time.perf_counter() - start, cpu(app, workers=False))
            open_sheet(page, small)
            show("the first table, opened at once", time.perf_counter() - start, cpu(app))
            page.get_by_role("link", name="Answer").click()
            new_answers(page, app)
            page.evaluate(f"() => {{ {WATCH} }}")
            lap = stopwatch(app)
            open_sheet(page, large)
            show("a million rows, to the first shown", *lap())
            print(f"  the page was busy for at most {max(page.evaluate('() => longest'), 50):.0f} ms at a time")
        finally:
            app.terminate()
    start, before = time.perf_counter(), sum(psutil.Process().cpu_times()[2:4])
    words = ["fit", small, "--stress", "arrhenius(temp_c)", "--use", "temp_c=10"]
    subprocess.run([*COMMAND, *words], check=True, capture_output=True)
    show(
        "the command, for one answer",
        time.perf_counter() - start,
        sum(psutil.Process().cpu_times()[2:4]) - before,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
        tab.set_default_timeout(90_000)
        main(Path(scratch), tab)

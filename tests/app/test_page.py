"""An engineer's work, in Chromium. Expected answers are the command's."""

import os
import re
import shlex
import signal
import sys

import openpyxl
import pytest
from command import run

import bayesalt as ba

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

MOTORS = "fit --example motorettes"
SHEET = (
    "Oven C,Hours,Result\n150,900,failed\n150,1400,failed\n150,2000,running\n180,300,failed\n180,520,failed\n"
)
SLOW = '[questions]\ninterval = "bootstrap"\n[method]\nresamples = 1000000\n'


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def visit(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def choose(page, button, *files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(list(files))


def sheet(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def motors(page):
    press(page, "Motor insulation")
    expect(page.locator(".key")).to_contain_text("21,940")


def sentence(page):
    return page.locator(".answer:not(.stale) .own .sentence")


def agrees(page, command, *words):
    """The page's answer is the command's closing sentence, up to its cautions."""
    outcome = run(command, *words)
    assert outcome.status == 0, outcome.err
    closing = " ".join(outcome.out.split("\n\n")[-1].split()).split(" Caution:")[0]
    expect(sentence(page)).to_have_text(closing)


def download(page, name, folder):
    with page.expect_download() as arriving:
        page.get_by_role("dialog").get_by_role("button", name=name).first.click()
    path = folder / arriving.value.suggested_filename
    arriving.value.save_as(path)
    return path


def add_to_the_text(page, more):
    press(page, "Edit the job as text")
    text = page.get_by_role("textbox", name="The job as text")
    text.fill(text.input_value() + more)
    press(page, "Apply")


def test_the_tour_leads_from_a_sheet_to_a_plan(page):
    def advance(action=None):
        page.locator(".tour").get_by_role("button", name="Next").click()
        if action:
            press(page, action)

    press(page, "Take the tour")
    expect(page.get_by_role("heading", name="Read 36 units, 19 failures")).to_be_visible()
    advance()
    expect(page.get_by_role("heading", name="How will the product be used?")).to_be_visible()
    expect(page.get_by_label("Oven (°C) in use")).to_have_value("")
    page.get_by_label("Oven (°C) in use").press_sequentially("70")
    expect(sentence(page)).to_contain_text("17,560 h")
    advance()
    advance("Add it for me")
    expect(page.locator(".verdicts")).to_contain_text("not shown")
    advance()
    expect(page.get_by_role("row", name=re.compile("^lognormal 19,400"))).to_be_visible()
    advance()
    page.get_by_label("Lower end").fill("0.7")
    page.get_by_label("Upper end").fill("0.9")
    expect(page.get_by_role("img", name="95 % lies between 0.700 and 0.900")).to_be_visible()
    press(page, "Do it for me")
    expect(page.locator(".own .verdicts")).to_contain_text("shown only with the priors")
    expect(page.locator(".beside .key")).to_contain_text("17,560 h")
    page.get_by_label("Lower end").fill("0.6")
    expect(page.get_by_role("heading", name="Out of date")).to_be_visible()
    expect(page.locator(".answer.stale")).to_be_visible()
    advance("Do it for me")
    expect(sentence(page)).to_contain_text("among 40 units by 3,000 h")
    expect(page.get_by_role("heading", name="The test")).to_be_visible()


def test_its_numbers_are_the_commands_and_follow_the_form(page):
    motors(page)
    page.get_by_label("temp_c in use").fill("120")
    page.get_by_label("Distribution of life").select_option("weibull")
    press(page, "Add a question")
    page.get_by_label("Share failed").fill("1")
    press(page, "Add a requirement")
    page.get_by_label("What is required").select_option("R({})")
    page.get_by_label("at age").fill("1y")
    page.get_by_label("Required value").fill("0.9")
    page.get_by_label("Confidence").fill("90")
    command = f"{MOTORS} --dist weibull --use temp_c=120 --quantile 0.01 --require R(1y)>=0.9 --level 0.9"
    agrees(page, command)
    press(page, "Numbers")
    printed = [line.split() for line in run(command).out.splitlines()]
    rows = page.locator(".numbers tbody tr").all_inner_texts()
    assert len(rows) > 8 and all(each.split() in printed for each in rows)
    visit(page, "Compare")
    page.get_by_label("Stress laws").check()
    laws = "--relation arrhenius(temp_c) --relation eyring(temp_c) --relation linear(temp_c)"
    agrees(page, f"{command.replace('fit', 'compare')} {laws}")


def test_a_caution_offers_its_cure_and_undo_takes_it_back(page):
    motors(page)
    press(page, "Leave out temp_c = 220")
    agrees(page, f"{MOTORS} --where temp_c<220")
    expect(page.get_by_text("Only rows where temp_c<220")).to_be_visible()
    press(page, "Undo")
    agrees(page, MOTORS)


def test_points_show_their_values_to_the_pointer_and_the_keys(page):
    motors(page)
    picture = page.get_by_role("group", name="Probability plot")
    picture.press("ArrowRight")
    expect(picture.locator(".tip")).to_contain_text(re.compile(r"170 °C\s*Time \(h\)\s*1,764"))
    ring = picture.locator(".ring").bounding_box()
    picture.blur()
    expect(picture.locator(".tip")).to_be_hidden()
    page.mouse.move(ring["x"] + 8, ring["y"] + 8)
    expect(picture.locator(".tip")).to_contain_text("1,764")


def test_a_refusal_marks_its_cell_and_offers_choices(page):
    press(page, "Paste cells")
    page.get_by_role("textbox", name="Cells").fill("Hours\tEvent\n300\t0\n500\t1\n700\t2\n900\t1\n")
    press(page, "Use these cells")
    expect(page.locator("td[aria-invalid]")).to_have_text("2")
    expect(page.locator("tr.at-fault th")).to_contain_text("4")
    page.locator(".choice").first.click()
    expect(page.get_by_role("heading", name="Read 4 units, 3 failures")).to_be_visible()


def test_a_role_is_changed_in_place_and_text_stays_text(page):
    name = "<img src=x onerror=alert(1)>"
    choose(page, "Choose a file", sheet("a.csv", f"Hours,{name}\n100,<b>2</b>\n200,<b>2</b>\n350,x\n400,x\n"))
    page.get_by_label(f"Role of {name}").select_option("modes")
    expect(page.locator("th.used")).to_have_count(2)
    expect(page.get_by_role("cell", name="<b>2</b>")).to_have_count(2)
    visit(page, "Answer")
    press(page, "Numbers")
    expect(page.get_by_role("heading", name="<b>2</b>").first).to_be_visible()
    assert page.locator("main img[src=x]").count() == 0


def test_a_qualification_asks_for_its_assumption(page, tmp_path):
    (tmp_path / "htol.csv").write_text("Hours,status,count,temp_c\n1000,right,231,125\n")
    choose(page, "Choose a file", tmp_path / "htol.csv")
    press(page, "Next: the answer")
    press(page, "A qualification")
    page.get_by_label("Ea, assumed").fill("0.7")
    page.get_by_label("temp_c in use").fill("55")
    agrees(
        page,
        "fit --dist exponential --stress arrhenius(temp_c) --fix Ea=0.7 --use temp_c=55",
        tmp_path / "htol.csv",
    )


def test_a_step_test_with_modes_and_a_mission(page, tmp_path):
    example = ba.example("solar_lighting")
    (tmp_path / "use.csv").write_text("temp_c,share\n15,0.7\n30,0.3\n")
    choose(page, "Choose a file", example.path, example.profile_path)
    page.get_by_role("dialog").get_by_role("button", name="Stress over time").click()
    page.get_by_label("Role of mode").select_option("modes")
    expect(page.get_by_text("Roles that you have set")).to_be_visible()
    visit(page, "Answer")
    page.get_by_text("Rate of use, missions").click()
    choose(page, "Choose a file: Mission profile", tmp_path / "use.csv")
    words = [example.path, "--profile", example.profile_path, "--mission", tmp_path / "use.csv"]
    agrees(page, "fit --modes mode --stress arrhenius(temp_c)", *words)


def test_readings_ask_for_their_threshold(page):
    choose(page, "Choose a file", ba.example("seals").path)
    page.get_by_label("Drifting readings").check()
    press(page, "Next: the answer")
    expect(page.get_by_role("heading", name="At what reading has a unit failed?")).to_be_visible()
    page.get_by_label("A unit has failed when it reads").fill("50%")
    page.get_by_label("How the reading moves").select_option("sqrt")
    page.get_by_label("Scale of the reading").select_option("log")
    page.get_by_label("temp_c in use").fill("60")
    agrees(page, "fit --example seals")


def test_what_it_keeps_repeats_the_analysis(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choose(page, "Choose a file", sheet("june.csv", SHEET))
    press(page, "Next: the answer")
    page.get_by_label("Oven C in use").fill("100")
    expect(sentence(page)).to_contain_text(re.compile(r"^At .*100\b"))
    answer = sentence(page).inner_text()
    press(page, "Report and save")
    page.get_by_label("Title of the report").fill("Coil <7>")
    assert "<h1>Coil &lt;7&gt;</h1>" in download(page, "Report", tmp_path).read_text("utf-8")
    cells = openpyxl.load_workbook(download(page, "Tables for Excel", tmp_path))
    assert any("B10" in row for each in cells for row in each.values)
    saved, job = (download(page, name, tmp_path) for name in ("Saved result", re.compile("^Job")))
    assert download(page, "june.csv", tmp_path).read_text() == SHEET
    command = shlex.split(page.locator(".listing pre").inner_text())
    for words in (command[1:], ["run", job], ["show", saved]):
        assert answer in run("", *words).text
    press(page, "Close")

    visit(page, "Open")
    choose(page, "Choose a file", saved)
    expect(sentence(page)).to_have_text(answer)
    visit(page, "Open")
    choose(page, "Choose a file", job)
    (tmp_path / "july.csv").write_text(SHEET.replace("900", "700"))
    choose(page, "Choose the sheet", tmp_path / "july.csv")
    press(page, "Next: the answer")
    agrees(page, "run", job, "july.csv")


def test_a_plan_from_guesses_and_a_demonstration(page, tmp_path):
    press(page, "Plan a test")
    page.get_by_label("Name of the stress").fill("temp_c")
    entries = {"temp_c in use": "50", "Guessed life": "20000", "Ea": "0.7", "shape": "2", "Units": "60"}
    for label, text in (entries | {"Time on test": "1000", "temp_c, highest level": "130"}).items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Find the plan")
    model = "--stress arrhenius(temp_c) --use temp_c=50"
    guesses = "--value B10=20000 --value Ea=0.7 --value shape=2"
    agrees(
        page,
        f"plan --new compromise --units 60 --duration 1000 --high 130 {model} {guesses}",
        tmp_path / "a.toml",
    )

    page.get_by_label("Demonstrate").check()
    page.get_by_label("Required value").fill("10000")
    page.get_by_label("Units", exact=True).fill("20")
    page.get_by_label("temp_c on test").fill("110")
    for name, value in (("Ea", "0.7"), ("shape", "2")):
        press(page, "Assume a value")
        page.get_by_label("Assumed parameter").last.select_option(name)
        page.get_by_label("Assumed value", exact=True).last.fill(value)
    agrees(page, f"demonstrate B10>=10000 --units 20 --at temp_c=110 --fix Ea=0.7 --fix shape=2 {model}")


def test_whether_a_running_test_should_go_on(page, tmp_path):
    motors(page)
    visit(page, "Next test")
    page.get_by_label("Stop or go on").check()
    page.get_by_label("Required value").fill("15000")
    page.get_by_text("Method", exact=True).click()
    page.get_by_label("Futures to try").fill("20")
    press(page, "Find the chance")
    run(f"{MOTORS} --save", tmp_path / "motors.alt")
    agrees(page, "extend --require B10>=15000 --simulate 20", tmp_path / "motors.alt")


def test_reload_back_and_a_second_tab_keep_their_own_state(page, app):
    motors(page)
    page.get_by_label("temp_c in use").fill("125")
    other = page.context.new_page()
    other.goto(app.link)
    choose(other, "Choose a file", sheet("motorettes.csv", SHEET))
    expect(other.get_by_role("heading", name="Read 5 units")).to_be_visible()
    visit(page, "Data")
    page.reload()
    expect(page.get_by_role("heading", name="Read 40 units")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("temp_c in use")).to_have_value("125")
    agrees(page, f"{MOTORS} --use temp_c=125")


def test_slow_work_can_be_cancelled_or_overtaken(page):
    motors(page)
    add_to_the_text(page, SLOW)
    press(page, "Cancel")
    expect(page.get_by_role("heading", name="Cancelled")).to_be_visible()
    expect(page.get_by_label("Bootstrap refits")).to_have_value("1000000")
    press(page, "Run it again")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    page.get_by_label("Method of the bounds").select_option("wald")
    agrees(page, f"{MOTORS} --interval wald")


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the app's workers in /proc")
def test_a_crash_loses_no_input(page, app):
    motors(page)
    add_to_the_text(page, SLOW)
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    for each in app.workers():
        os.kill(each, signal.SIGKILL)
    expect(page.get_by_role("heading", name="The work did not finish")).to_be_visible()
    page.get_by_label("Method of the bounds").select_option("wald")
    agrees(page, f"{MOTORS} --interval wald")


def test_every_control_has_a_name_and_nothing_overflows(page):
    unnamed = """() => [...document.querySelectorAll("input, select, textarea, button")]
        .filter((x) => !(x.ariaLabel || x.labels?.length || (x.tagName === "BUTTON" && x.textContent)))
        .map((x) => x.outerHTML)"""
    overflowing = (
        "[...document.querySelectorAll('body, .panel, .content')].some((x) => x.scrollWidth > x.clientWidth)"
    )
    page.set_viewport_size({"width": 1024, "height": 700})
    motors(page)
    for name in ("Answer", "Data", "Compare", "Prior knowledge", "Next test"):
        visit(page, name)
        expect(page.get_by_role("heading", name=name, level=1)).to_be_attached()
        page.evaluate("document.querySelectorAll('details').forEach((x) => (x.open = true))")
        page.evaluate("document.querySelectorAll('button.add').forEach((x) => x.click())")
        assert not page.evaluate(unnamed) and not page.evaluate(overflowing)

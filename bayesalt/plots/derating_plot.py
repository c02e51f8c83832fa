"""An answer against one stress: what a cooler or gentler use would gain."""

from __future__ import annotations

from dataclasses import replace

from bayesalt.base.errors import ModelError, NotEstimableError
from bayesalt.base.time_units import in_years, time_text
from bayesalt.base.words import capitalised, text_of
from bayesalt.plots.chart import GREY, RED, Chart, Panel, Series
from bayesalt.plots.fitted_life import Curve, FittedLife
from bayesalt.plots.life_plots import banded
from bayesalt.plots.plot import Plot
from bayesalt.plots.scales import Axis, log_limits, percent_text
from bayesalt.plots.stress_plots import along_axis, axis_of, place_of, relation_in, stepped, use_places
from bayesalt.spec.customer_words import conditions_phrase, quantity_heading, stress_name
from bayesalt.spec.quantities import FailuresInTime, Hazard, Quantile, Quantity
from bayesalt.spec.relations import Factor
from bayesalt.views import Viewable


def _question(life: FittedLife, given: Quantity | str | None) -> Quantity:
    """A failure rate is put in FIT where time is on the clock."""
    if given is not None:
        return life.view.quantity(given)
    asked = [each for each, _ in life.view.answers() if each.of_life]
    lead = next(iter([each for each in asked if isinstance(each, Hazard)] or asked), Quantile(0.1))
    if type(lead) is Hazard and in_years(life.layout.life_unit):
        return FailuresInTime(lead.time, given=lead.given, mode=lead.mode, without=lead.without)
    return replace(lead, at=None)


@Plot
def derating(result: Viewable, stress: str | None = None, quantity: Quantity | str | None = None) -> Chart:
    """A life, a share failed or a failure rate against one stress, from use up to the test.

    Args:
        result: A fit or a posterior.
        stress: A column; by default the model's first. The others are held at use.
        quantity: By default a failure rate that was asked for, or else the first answer.
    """
    life = FittedLife(result)
    relation, question, tested = relation_in(life, stress), _question(life, quantity), life.layout.tested
    if not question.of_life:
        raise ModelError(f"{question.key} cannot be drawn against stress. Ask for one such as B10 or FIT.")
    assert tested is not None
    for asked, found in life.view.answers():
        if replace(asked, at=None) == question:
            life.confidence = life.view.confidence_for(asked, found)
    use = use_places(life, relation)
    axis = axis_of(relation, place_of(relation, tested.stresses), use)
    place, values = along_axis(relation, axis, life.reference)
    smooth = not isinstance(relation, Factor)
    curve = life.curve(
        lambda x: replace(question, at=life.reference | {relation.column: x}), values, smooth=smooth
    )
    label: str = life.named(question)
    height = Axis(quantity_heading(question, life.layout.life_unit), "log")
    if isinstance(question, FailuresInTime):
        label, height = "failure rate", Axis("Failure rate (FIT)", "log")
    elif question.is_share and (point := question.survival_point(1)):
        curve, label = Curve(1 - curve.estimate, 1 - curve.upper, 1 - curve.lower), "share failed"
        height = Axis(
            f"Failed (%) by {time_text(f'{point[0]:,.12g}', life.layout.life_unit)}", "log", text=percent_text
        )
    series = banded(life, label, curve, x=place)
    if not series:
        raise NotEstimableError(f"There is no finite estimate of {question.key}, and no bound on it.")
    series = series if smooth else list(map(stepped, series))
    for wanted in life.view.questions.require:
        if replace(wanted.quantity, at=None) == question:
            level = 1 - wanted.value if question.is_share else wanted.value
            series.append(Series("rule", life.required(wanted), y=level, colour=RED))
    limits = log_limits([*curve, *(each.y for each in series if each.kind == "rule")])
    series += [Series("rule", "use", x=each, colour=GREY, dashes=":") for each in use if len(use) == 1]
    held = {name: life.reference[name] for name in life.columns if name not in relation.columns}
    reading = "The answer if use were at another constant stress"
    reading += f", with {conditions_phrase(held)}." if held else "."
    reading += " The slope is assumed, and the test does not check it." * (life.interval == "chi_square")
    panel = Panel(axis, replace(height, limits=limits), series)
    title = f"{capitalised(text_of(label))} against {stress_name(*relation.columns)}"
    return Chart(title, reading + life.band_note, [panel], life.alert, heights=[3.4])

"""What only a posterior prints: its priors, its sampler, and how it compares with fits and with its rivals."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from bayesalt.base.errors import Notice
from bayesalt.base.words import joined, text_of
from bayesalt.bayes.diagnostics import LEAST_BFMI, MOST_RHAT, Diagnostics
from bayesalt.bayes.inference_data import PriorInForce
from bayesalt.bayes.loo import Loo
from bayesalt.bayes.sensitivity import NOTICEABLE, PriorSensitivity
from bayesalt.report import comparisons
from bayesalt.report.across import Across
from bayesalt.report.answers import Answers
from bayesalt.report.closing import closing
from bayesalt.report.document import Advice, Section, Summary, Table, number, percent, share
from bayesalt.report.topics import data_sections
from bayesalt.report.wording import Answer, Wording
from bayesalt.spec.customer_words import quantity_name, requirement_phrase
from bayesalt.spec.modes import AnyModel
from bayesalt.spec.quantities import Quantity, Requirement
from bayesalt.spec.results import Estimate, Verdict


def _short(text: str) -> str:
    """A default prior's text, without the digits that only a machine needs."""
    return re.sub(r"-?\d+\.\d{5,}(e[-+]?\d+)?", lambda match: f"{float(match[0]):.4g}", text)


def _priors_table(priors: Sequence[PriorInForce]) -> Table:
    rows = [
        [
            quantity_name(each.name),
            f"default: {_short(each.prior)}" if each.default else each.prior,
            *(number(x, 3) for x in (each.lower, each.upper)),
        ]
        for each in priors
    ]
    return Table(["", "prior", "2.5 %", "97.5 %"], rows, "llrr")


def priors_json(priors: Sequence[PriorInForce]) -> dict[str, Any]:
    return {
        each.name: {name: value for name, value in asdict(each).items() if name != "name"}
        | {"conflict": each.conflict or None}
        for each in priors
    }


def priors_section(priors: Sequence[PriorInForce], sensitivities: Mapping[str, PriorSensitivity]) -> Section:
    phrases = {"priors": "Mostly from the priors", "both": "From both priors and data", "data": "From the data"}
    groups = {kind: [key for key, each in sensitivities.items() if each.leans_on == kind] for kind in phrases}
    found = " ".join(
        f"{phrases[kind]}: {joined(list(map(quantity_name, keys)))}." for kind, keys in groups.items() if keys
    )
    leaning = [f"Where the answers come from. {found}"] if found else []
    return Section("Priors", [_priors_table(priors), *leaning], "priors")


def conflicts(priors: Sequence[PriorInForce]) -> list[Notice]:
    found = []
    for each in (each for each in priors if each.conflict):
        name = quantity_name(each.name)
        prior = f"the default prior ({_short(each.prior)})" if each.default else f"its prior, {each.prior}"
        if each.conflict in ("min", "max"):
            message = (
                f"The data press {name} against the {each.conflict} of {prior}, so that limit shapes the "
                "answer."
            )
            detail = "Move it, unless it is certain."
        else:
            message = f"The data point to a {each.conflict} {name} than {prior}, allows."
            detail = (
                "The answer is a compromise that neither supports. Check the priors' sources and units, and "
                "whether this test has another failure mechanism."
            )
        found.append(Notice("prior_conflict", message, detail=detail))
    return found


def needing_priors(wanted: Requirement, alone: Verdict | None, time_unit: str | None) -> Notice:
    """`alone` is the verdict of the fit without priors, if there is a fit."""
    if alone is None or alone.withheld or math.isnan(alone.bound):
        reason = "they give no verdict"
    else:
        style, end = share if wanted.quantity.is_share else number, "lower" if wanted.at_least else "upper"
        reason = f"their {end} bound is {style(alone.bound)}"
    required = requirement_phrase(wanted, time_unit)
    message = f"The data alone do not show the required {required}: without the priors {reason}."
    detail = "Whoever signs this verdict signs the priors too, so state where they come from."
    return Notice("verdict_needs_priors", message, detail=detail)


def leaning_on_defaults(names: Sequence[str], *, serious: bool) -> Notice:
    message = (
        f"The data say so little about {joined(names)} that the default priors shape the answer, and those "
        "express no knowledge of your product."
    )
    detail = "Say what you know with --prior, or hold a value with --fix."
    return Notice("leans_on_default_priors", message, serious, detail=detail)


def sampler_section(found: Diagnostics, sampler: str, seed: str) -> Section:
    chains = f"{found.chains} chain{'s' * (found.chains > 1)} of {found.draws:,} draws"
    run = f"NUTS by {sampler}, {chains}, seed {seed}."
    rows = [
        ["divergences", f"{found.divergences:,}", "0"],
        ["largest R-hat", f"{found.max_rhat:.3f}", f"{MOST_RHAT} or less"],
        ["fewest effective draws (bulk)", f"{found.min_ess_bulk:,.0f}", f"{found.least_ess} or more"],
        ["the same in the tails", f"{found.min_ess_tail:,.0f}", ""],
        ["paths cut short (tree depth)", f"{found.reached_max_treedepth:,}", "0"],
        ["lowest E-BFMI", f"{found.min_bfmi:.2f}", f"{LEAST_BFMI} or more"],
    ]
    verdict = "It passes its checks." if found.passed else "It FAILS its checks: see the warnings."
    return Section("Sampler", [f"{run} {verdict}", Table(["", "found", "wanted"], rows, "lrl")], "sampler")


def arviz_summary_section(table: Any) -> Section:
    """From the data frame of `az.summary`."""

    def cell(column: str, value: float) -> str:
        if column.startswith("ess") or column == "r_hat":
            return f"{value:.3f}" if column == "r_hat" else f"{value:,.0f}"
        return number(value, 2 if column.startswith("mcse") else 4)

    rows = [
        [quantity_name(name), *(cell(column, float(x)) for column, x in row.items())]
        for name, row in table.iterrows()
    ]
    note = (
        "This is az.summary, whose mean and interval are not the median and interval of the answers. mcse is "
        "the error that is due to drawing only so many times, and should be small beside sd."
    )
    return Section("ArviZ summary", [Table(["", *table.columns], rows), note], "sampler")


def sensitivity_section(senses: Mapping[str, Sequence[float]], leans_on: Mapping[str, str]) -> Section:
    """`senses` are each variable's to the prior and to the likelihood."""
    rows = [
        [quantity_name(name), *(f"{x:.3f}" for x in own), leans_on.get(name, "")]
        for name, own in senses.items()
    ]
    note = (
        "The numbers are az.psense: how far each one moves when the priors, or the data, are given slightly "
        f"more weight. {NOTICEABLE} is noticeable. The last column also weighs hard limits and firm priors "
        "that agree with the data, which they miss, and discounts what a wide prior owes only to its scale."
    )
    return Section(
        "Prior sensitivity", [Table(["", "prior", "likelihood", "comes from"], rows, "lrrl"), note], "sampler"
    )


def loo_section(loo: Loo | None) -> Section:
    title = "Leave-one-out cross-validation"
    if loo is None:
        return Section(
            title,
            [Advice("Leave-one-out cross-validation is slow with so many rows. Use Posterior.loo().")],
            "sampler",
        )
    left_out = "unit" if loo.kind == "row" else loo.kind
    scores = [[f"{each:.2f}" for each in (loo.elpd, loo.se, loo.p_loo)]]
    bands = {
        f"up to {loo.good_k:.2g} (good)": ~loo.unreliable,
        f"{loo.good_k:.2g} to 1 (bad)": loo.unreliable & (loo.pareto_k <= 1),
        "above 1 (very bad)": loo.pareto_k > 1,
    }
    counts = [[name, f"{loo.count[inside].sum():,}"] for name, inside in bands.items()]
    note = (
        f"elpd_loo scores how well each {left_out} is predicted from the others, and serves to compare models. "
        f"The largest Pareto k is {loo.pareto_k.max():.2f}."
    )
    blocks: list[str | Table] = [
        Table(["elpd_loo", "se", "p_loo"], scores, "rrr"),
        Table(["Pareto k", f"{left_out}s"], counts),
        note,
    ]
    return Section(title, [*blocks, *(each.message for each in pareto_warnings(loo))], "sampler")


def normal_sentence(judged: Sequence[str], far: Sequence[str], moved: Sequence[str], close: float) -> str:
    """`far` keys have a Wald interval unlike the profile's, and `moved` ones unlike the posterior's."""
    kept = [quantity_name(key) for key in judged if key not in far]
    far, moved = list(map(quantity_name, far)), list(map(quantity_name, moved))
    if not far:
        text = "The normal approximation holds here: the Wald intervals are close to the profile's."
        if moved:
            text += f" The posterior differs for {joined(moved)}, as it also weighs the priors and any skew."
        return text
    return (
        f"The normal approximation does not hold here for {joined(far)}: a Wald end is off by more than "
        f"{percent(close)} of its distance from the estimate. Use the profile or the posterior."
        + (f" It holds for {joined(kept)}." if kept else "")
    )


def intervals_section(
    intervals: Mapping[str, Mapping[str, Estimate]],
    quantities: Mapping[str, Quantity],
    words: Wording,
    *notes: str,
) -> Section:
    rows = []
    for key, own in intervals.items():
        if not any(math.isfinite(each.estimate) for each in own.values()):
            continue  # such as the mean life where some units never fail
        style = words.style(quantities[key])
        wald, profile, posterior = (
            " to ".join(words.bounds(Answer(quantities[key], each))) for each in own.values()
        )
        rows.append([words.label(quantities[key]), style(own["wald"].estimate), wald, profile, posterior])
    confidence = words.confidence
    kind = "intervals" if confidence.bound == "both" else f"{confidence.bound} bounds"
    table = Table(["", "MLE", "Wald", "profile", "posterior"], rows)
    return Section(f"The {percent(confidence.level)} {kind}, three ways", [table, *notes], "intervals")


def mode_summary(
    model: AnyModel,
    values: Mapping[str, float],
    loglik: float,
    priors: Sequence[PriorInForce],
    warnings: Sequence[Notice],
) -> Summary:
    rows = [
        [each.name, number(values[each.name]), each.meaning]
        for each in model.coefficients
        if each.name in values
    ]
    sections = [
        Section("Parameters", [Table(["", "mode", "meaning"], rows, "lrl"), f"Log-likelihood {loglik:.4f}."]),
        Section("Priors", [_priors_table(priors) if priors else "Flat, so the mode is the MLE."]),
    ]
    return Summary(f"Posterior mode (MAP) of {model}", "", sections, warnings)


@dataclass(frozen=True)
class LooRank:
    """One model in a comparison. `difference` is its elpd less the best model's."""

    name: str
    loo: Loo
    difference: float
    difference_se: float
    converged: bool
    answers: Answers
    priors: Sequence[PriorInForce]

    @property
    def close(self) -> bool:
        """Whether it predicts about as well as the best."""
        return self.converged and -self.difference < max(4.0, 2 * self.difference_se)

    def numbers(self) -> dict[str, float]:
        return {
            "elpd": self.loo.elpd,
            "se": self.loo.se,
            "p_loo": self.loo.p_loo,
            "difference": self.difference,
            "difference_se": self.difference_se,
            "max_pareto_k": float(self.loo.pareto_k.max()),
            "unreliable_units": int(self.loo.count[self.loo.unreliable].sum()),
        }


def pareto_warnings(loo: Loo) -> list[Notice]:
    rows = [str(each) for each in loo.rows[loo.unreliable]]
    if not rows:
        return []
    message = (
        f"Pareto k is above {loo.good_k:.2g} (up to {loo.pareto_k.max():.2f}) in "
        f"{loo.kind}{'s' * (len(rows) > 1)} {', '.join(rows[:8])}{', ...' * (len(rows) > 8)}."
    )
    detail = (
        "One of those sways the posterior so much that its LOO score is unreliable, and probably too kind. "
        "Check them, and distrust small differences."
    )
    return [Notice("pareto_k", message, detail=detail)]


def unranked(names: Sequence[str]) -> Notice:
    message = "The ranking is incomplete."
    detail = (
        f"The sampler failed its checks for {joined(list(map(text_of, names)))}, whose score is therefore "
        "unknown, and might be the best. Mend that, or leave it out."
    )
    return Notice("rival_not_sampled", message, serious=True, detail=detail)


def loo_summary(ranking: Sequence[LooRank], across: Across, warnings: Sequence[Notice]) -> Summary:
    best = ranking[0]
    rows = [
        [
            text_of(each.name),
            *(f"{x:.2f}" for x in (each.loo.elpd, each.loo.p_loo, each.difference, each.difference_se)),
            f"{each.loo.pareto_k.max():.2f}",
            "" if each.converged else "fails its diagnostics",
        ]
        for each in ranking
    ]
    table = Table(["model", "elpd", "p_loo", "difference", "its se", "largest Pareto k", ""], rows, "lrrrrrl")
    note = (
        "elpd scores how well a model predicts each unit, survivors included, from all the others. Higher is "
        "better. Models within 4 of the best, or within two standard errors, predict about as well."
    )
    sections = [
        *data_sections(best.answers),
        *(Section(f"Priors of {text_of(each.name)}", [_priors_table(each.priors)]) for each in ranking),
        Section("Prediction of the data", [table, note], "ranking"),
        *comparisons.side_by_side({each.name: each.answers for each in ranking}, across),
        *across.sections(),
    ]
    headline = across.headline("predict") if best.converged else "No model passes its sampler's diagnostics."
    title = f"Comparison of {len(ranking)} models: leave-one-out cross-validation"
    return Summary(title, closing(headline, warnings), sections, warnings, cover=across.cover())

// Prior knowledge: a range for a parameter, drawn as it is typed, and the posterior beside the plain fit.

import { asText, canAsk, isAskedFor, unready, usePrompt } from "./analysis.js";
import { Form, input, rows, section, select, timeUnit } from "./controls.js";
import { fill, h, live } from "./dom.js";
import { note } from "./faults.js";
import { messageOf } from "./files.js";
import { isAboutUse, lackingUse, pick, requestOf } from "./jobs.js";
import { changeModel } from "./model.js";
import { isStale, keyFigure, resultPanel, verdicts } from "./result.js";
import { runs } from "./runs.js";
import { Latest, work } from "./server.js";
import { resume, runBar, runButton } from "./slow.js";
import { known, state } from "./store.js";
import { useSection } from "./use.js";

const RUN = "Combine with the data";
const [WIDTH, HEIGHT] = [300, 64];

function curve({ heights, marks, is_log }) {
  const points = heights.map((y, k) => `${((WIDTH * k) / (heights.length - 1)).toFixed(1)},${(HEIGHT - (HEIGHT - 4) * y).toFixed(1)}`);
  const label = `The prior: 95 % lies between ${marks[0].text} and ${marks[2].text}, and its median is ${marks[1].text}`;
  const text = ({ at, text }) => {
    const node = h("span", text);
    node.style.left = `${100 * at}%`;
    return node;
  };
  return [
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": label },
      h("path", { d: `M0,${HEIGHT} L${points.join(" L")} L${WIDTH},${HEIGHT}` }),
      marks.map(({ at }) => h("line", { x1: WIDTH * at, x2: WIDTH * at, y1: 0, y2: HEIGHT })),
    ),
    h(".marks", marks.map(text)),
    is_log && h("p.hint", "On a log scale."),
  ];
}

// The controls for a prior. `familyFor` gives the usual family, given the lower end.
export function range(text, changed, familyFor) {
  const drawing = h(".curve.whole");
  const latest = new Latest();
  const draw = (prior) =>
    latest.start(
      prior,
      async (signal) => (prior ? work("forms", "prior", { text: prior }, { signal }) : {}),
      (outcome) => fill(drawing, outcome.result ? curve(outcome.result) : prior && h("p.error", messageOf(outcome))),
    );
  const report = (prior, typing) => (draw(prior ?? ""), changed(prior, typing));
  draw(text ?? "");
  const match = /^(\w+)\(lower=([^,]+), upper=([^,]+)\)$/.exec(text ?? "");
  if (text && !match) return [input(text, report, { class: "code whole", "aria-label": "Prior" }), drawing];
  let [, family, lower, upper] = match ?? [];
  const compose = (typing) => {
    menu.value = family ?? familyFor(lower);
    report(lower && upper ? `${menu.value}(lower=${lower}, upper=${upper})` : undefined, typing);
  };
  const families = known.menus.priors.filter((each) => !each.value.startsWith("truncated"));
  const menu = select(families, family ?? familyFor(lower), (chosen) => ((family = chosen), compose(false)), { "aria-label": "Shape of the prior" });
  return [
    h(
      ".cells.whole",
      input(lower, (x) => ((lower = x), compose(true)), { "aria-label": "Lower end", placeholder: "from", class: "short" }),
      h("span.words", "to"),
      input(upper, (x) => ((upper = x), compose(true)), { "aria-label": "Upper end", placeholder: "to", class: "short" }),
      menu,
    ),
    drawing,
  ];
}

export const usualFamily = (name, lower) => (/^(R\(|F\(|fraction)/.test(name) ? "beta" : parseFloat(lower) <= 0 ? "normal" : "lognormal");

function priors(form) {
  const { parameters = [], intercept } = known.model ?? {};
  const named = parameters.filter((each) => each.name !== intercept);
  const choices = [
    ...named.map(({ name, meaning, unit }) => ({ value: name, label: `${name}: ${meaning}${unit ? `, in ${unit}` : ""}` })),
    ...["B10", "B50"].map((name) => ({ value: name, label: `${name}: life in use${timeUnit() ? `, in ${timeUnit()}` : ""}` })),
  ];
  const build = ([name, text] = [choices.find((each) => !(each.value in (form.values.prior ?? {})))?.value], changed) => {
    const report = (typing) => changed(text && name ? [name, text] : undefined, typing);
    return [
      select(choices, name, (chosen) => ((name = chosen), report(false)), { "aria-label": "What the prior is about", class: "whole" }),
      range(text, (prior, typing) => ((text = prior), report(typing)), (lower) => usualFamily(name, lower)),
    ];
  };
  const set = (found, typing) => form.setter("prior")(Object.fromEntries(found), typing);
  return h(".field.boxed", { "data-field": "prior", role: "group", "aria-label": "Priors" }, rows(Object.entries(form.values.prior ?? {}), build, set, { add: "Add a range", atLeastOne: true }));
}

function plainFit() {
  const build = () => {
    const result = !isStale("fit") && runs.fit.outcome?.result;
    return result && h(".beside", h("p.kicker", "The plain fit, without priors"), keyFigure(result), h("p.sentence", result.answer), verdicts(result));
  };
  return live(() => [runs.fit.serial, isStale("fit")], build);
}

// The draws serve for any use and any question.
const onlyAsksAnew = (ran, now) =>
  [ran, now].map(({ job, files }) => JSON.stringify([pick(job.options, (name) => !isAboutUse(name)), files[job.options.data]])).reduce((a, b) => a === b);

export function posteriorView() {
  const form = new Form("fit", "posterior");
  form.place("prior", "bayes", "prior_names", "prior_weight");
  const empty = () =>
    note(
      "prompt",
      "Add what you already know",
      h("p", "Earlier tests, a standard or the physics may bound a parameter, such as the activation energy. Stating that narrows the bounds on life, most of all when there are few failures."),
      h("p", "Enter a range that you are 95 % sure of, or choose an earlier result. The answer then stands beside the plain fit, and says how far it leans on what you entered."),
    );
  return {
    panel: [
      section(
        "What you know",
        h("p.hint", "A range that you are 95 % sure of, from anything but these data."),
        live(() => [known.model?.parameters, timeUnit()], () => priors(form)),
        form.field("prior_from"),
        live(() => form.has("prior_from"), () => form.has("prior_from") && [form.field("prior_names"), form.field("prior_weight")]),
        form.foldOfRest("Sampler", ["posterior"]),
      ),
      useSection(new Form("fit", "fit")),
      changeModel(),
      asText("posterior"),
      runBar("posterior", RUN),
    ],
    content: resultPanel("posterior", {
      blocked: unready,
      empty,
      again: () => runButton("posterior", RUN),
      beside: plainFit,
      leads: isAskedFor,
      prompt: () => lackingUse().length > 0 && live(lackingUse, usePrompt),
    }),
    sync() {
      if (!canAsk()) return;
      resume("posterior", onlyAsksAnew);
      if (state.ran.posterior) runs.fit.ask(requestOf("fit"));
    },
    runs: [runs.posterior],
  };
}

// The first page.

import { button, h } from "./dom.js";
import { chooseFiles, pasteCells } from "./files.js";
import { openExample, openFiles, openTutorial } from "./opening.js";
import { go, known, state, update } from "./store.js";

const SAMPLE = [
  ["Temp (°C)", "Hours", "Result"],
  ["145", "148", "failed"],
  ["125", "795", "failed"],
  ["105", "2000", "running"],
];

const card = (title, text, onclick) => button(".card", [h("b", title), h("span", text)], onclick);

function planWithoutData(task) {
  update(() => Object.assign(state, { planning: task, source: "guess" }), { redraw: true });
  go("plan");
}

export function startView() {
  const [header, ...rows] = SAMPLE;
  const sample = h(
    "table.sample",
    h("caption", "Your sheet can stay as it is. For example:"),
    h("thead", h("tr", header.map((each) => h("th", { scope: "col" }, each)))),
    h("tbody", rows.map((row) => h("tr", row.map((each) => h("td", each))))),
  );
  const { examples, version } = known.about;
  const published = examples.filter((each) => !each.words);
  return h(
    ".start",
    h("h1", "From your lab's sheet to life in use"),
    h("p.lead", "Open the results of a test, say how the product is used, and get its life, with plots and a report to sign."),
    h(
      "section.drop",
      { "aria-label": "Open your data" },
      h(
        "div",
        h("h2", "Drop a file here"),
        h("p", "Excel, CSV or text, or a result or a job that you saved."),
        h(
          ".actions",
          button(".primary", "Choose a file", async () => openFiles(await chooseFiles(true), "new")),
          button("", "Paste cells", async () => openFiles(await pasteCells("pasted.txt"), "new")),
        ),
      ),
      sample,
    ),
    h(
      ".cards",
      card("New here? Take the tour", "A worked study in five minutes, from a sheet to the next test.", openTutorial),
      card("Plan a test", "No data yet? Find the best stresses and units from your guesses.", () => planWithoutData("plan")),
      card("Size a demonstration", "The units or the time needed to show a reliability target.", () => planWithoutData("demonstrate")),
    ),
    h("h2.minor", "Or open an example"),
    h(".cards.examples", examples.filter((each) => each.words).map((each) => card(...each.words, () => openExample(each.name)))),
    h(
      "p.foot",
      "From published papers: ",
      published.map((each, k) => [k > 0 && ", ", button(".link", each.name.replaceAll("_", " "), () => openExample(each.name), { title: each.description })]),
    ),
    h("p.foot", `bayesalt ${version} runs on this computer. Your data go nowhere else.`),
  );
}

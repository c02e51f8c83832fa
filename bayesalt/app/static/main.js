// The frame of the page: which view is shown, and what is done after each change.

import { compareView, fitView } from "./analysis.js";
import { dataView } from "./data.js";
import { banner, button, dialog, fill, h, keepingFocus, live, refresh } from "./dom.js";
import { acceptDrops, messageOf } from "./files.js";
import { learn } from "./knowledge.js";
import { loaded, openFiles, openSent } from "./opening.js";
import { planView } from "./planning.js";
import { posteriorView } from "./posterior.js";
import { runs } from "./runs.js";
import { about, quit, work } from "./server.js";
import { startView } from "./start.js";
import { canUndo, known, notify, state, subscribe, undo } from "./store.js";
import { pointAtField, tourCard } from "./tour.js";

const VIEWS = {
  data: ["Data", dataView],
  fit: ["Answer", fitView],
  compare: ["Compare", compareView],
  posterior: ["Prior knowledge", posteriorView],
  plan: ["Next test", planView],
};
const PAUSE = 120; // milliseconds without a key before an answer is asked for

const main = document.getElementById("view");
let shown = {};
let waiting = null;

const isOpen = (name) => name in VIEWS && (name === "plan" || Boolean(state.fit.data));
const current = () => (isOpen(location.hash.slice(1)) ? location.hash.slice(1) : "start");

function draw() {
  const name = current();
  const key = name === "start" ? name : [name, known.redrawn, Boolean(known.menus)].join();
  if (key === shown.key) return;
  const scrolled = name === shown.name ? [...main.children].map((each) => each.scrollTop) : [];
  shown = { name, key };
  main.className = name === "start" || !known.menus ? "single" : "";
  if (name === "start") return fill(main, startView());
  if (!known.menus) return fill(main, h(".progress", { role: "status" }, h("span", "Starting"), h("progress")));
  Object.assign(shown, VIEWS[name][1]());
  const panel = h("form.panel", { "aria-label": "Settings", onsubmit: (event) => event.preventDefault() }, shown.panel);
  keepingFocus(main, () => fill(main, panel, h(".content", h("h1.unseen", VIEWS[name][0]), shown.content)));
  scrolled.forEach((top, k) => main.children[k]?.scrollTo(0, top));
}

// Another table's answer must not stand, even dimmed, while this one's is worked out.
let table;
function forgetOtherData() {
  const now = state.files[state.fit.data];
  if (now !== table) for (const each of Object.values(runs)) each.forget();
  table = now;
}

function ask() {
  waiting = null;
  learn();
  shown.sync?.();
  for (const each of shown.runs ?? []) each.draw();
  refresh();
}

function changed(typing) {
  forgetOtherData();
  draw();
  if (typing) {
    clearTimeout(waiting);
    waiting = setTimeout(ask, PAUSE);
  }
  if (waiting) refresh();
  else ask();
  pointAtField();
  document.title = [state.fit.data, "bayesalt"].filter(Boolean).join(" · ");
}

function steps() {
  const link = (name) => h("a", { href: isOpen(name) && `#${name}`, "aria-current": name === current() && "page" }, VIEWS[name][0]);
  return (state.fit.data || current() !== "start") && Object.keys(VIEWS).map(link);
}

function askToQuit() {
  const end = async () => {
    await quit();
    fill(document.body, h("main.single", h(".start", h("h1", "bayesalt has ended"), h("p.lead", "Its copies of your files are removed. You can close this tab."))));
  };
  const text = h("p", "This ends the app in every tab. Whatever you have not saved is lost.");
  const node = dialog("Quit bayesalt?", text, h(".actions", button(".primary", "Quit", end), button("", "Go on working", () => node.close())));
}

function tools() {
  return [
    state.fit.data && h("span.name", state.fit.data),
    (canUndo() || state.fit.data) && button(".quiet", "Undo", undo, { disabled: !canUndo() }),
    current() !== "start" && h("a.quiet", { href: "#start" }, "Open"),
    button(".quiet", "Quit", askToQuit),
  ];
}

function pasted(event) {
  const text = event.clipboardData.getData("text/plain");
  const isForTheTable = ["start", "data"].includes(current()) && !event.target.closest("input, textarea");
  if (isForTheTable && text.trim().includes("\n")) openFiles([new File([text], "pasted.txt")], current() === "start" ? "new" : undefined);
}

work("forms", "menus", {}, { files: {} }).then((outcome) => {
  if (!outcome.result) return banner(messageOf(outcome));
  known.menus = outcome.result;
  loaded.resolve();
  if (known.about) notify();
});
known.about = await about();
document.getElementById("steps").append(live(() => [current(), state.fit.data], steps));
document.getElementById("tools").append(live(() => [current(), state.fit.data, canUndo()], tools));
document.getElementById("tour").append(live(() => state.tour?.at, tourCard));
subscribe(changed);
addEventListener("hashchange", () => notify());
document.addEventListener("paste", pasted);
acceptDrops(document.body, (files) => openFiles(files, current() === "start" ? "new" : undefined));
notify();
if (known.about.file && !Object.keys(state.files).length) openSent([known.about.file], "new");

// The table, with each column's role and the reason for it.

import { Form, fold, section, select } from "./controls.js";
import { banner, button, count, fill, h, live, segmented } from "./dom.js";
import { caution, note, refusal, trouble } from "./faults.js";
import { chooseFiles, messageOf, pasteCells } from "./files.js";
import { lawOf } from "./jobs.js";
import { askOfTable, isReading, readAgain, setLaw, stopReading } from "./knowledge.js";
import { openFiles } from "./opening.js";
import { assign, go, known, state, update } from "./store.js";

const PAGE = 100; // rows
const MOST_COLUMNS = 120; // more would make the page slow, and are rarely read

const KINDS = [
  { value: false, label: "Failure times" },
  { value: true, label: "Drifting readings" },
];

function setKind(readings) {
  update(() => {
    state.readings = readings;
    if (!readings) delete state.fit.value;
  });
}

function panel() {
  const form = new Form("fit", "fit");
  const roles = known.menus.roles.map((each) => each.value);
  form.place(...roles);
  const replace = (get) => async () => openFiles(await get(), "replace");
  const file = section(
    "Data",
    h(".file", h("span.name", state.fit.data)),
    h(".actions", button(".small", "Use another file", replace(chooseFiles)), button(".small", "Paste cells", replace(() => pasteCells("pasted.txt")))),
    h("p.hint", "The model and the questions stay as they are."),
  );
  const sheets = (name, none) => {
    const names = known.reading?.sheets ?? [];
    const choices = [{ value: "", label: none }, ...names.map((value) => ({ value, label: value }))];
    return names.length > 1 && form.custom(name, select(choices, form.values[name] ?? (none ? "" : known.reading.sheet), form.setter(name)), { hint: "" });
  };
  form.place("sheet", "profile_sheet", "time_unit");
  const kind = live(() => state.readings, () => h(".field", h("span.label", "The table holds"), segmented("The table holds", KINDS, state.readings, setKind)));
  const options = [
    section(
      "How to read it",
      live(() => known.reading?.sheets, () => sheets("sheet", "Find it")),
      kind,
      form.field("time_unit", { placeholder: "from the header" }),
      form.field("profile"),
      live(() => known.reading?.sheets, () => sheets("profile_sheet", "None")),
      form.field("where"),
      form.foldOfRest("More ways to read it", ["reading"]),
      live(() => roles.map((name) => state.fit[name]), givenRoles),
    ),
  ];
  const saved = () => section("How it was read", h("p.hint", "A saved result holds its data as they were read. To read them otherwise, use the data's own file."));
  return [file, live(() => Boolean(known.reading?.is_saved), () => (known.reading?.is_saved ? saved() : options))];
}

// A job from another sheet may name a column that this one lacks, and which the table therefore cannot show.
function givenRoles() {
  const given = known.menus.roles.filter(({ value }) => value !== "stress" && value in state.fit);
  const forget = (name) => () => update(() => delete state.fit[name]);
  const row = ({ value, label }) =>
    h(".file", h("span.name", `${label}: ${[state.fit[value]].flat().join(", ")}`), button(".icon", "×", forget(value), { "aria-label": `Forget the role ${label}` }));
  return given.length > 0 && fold("Roles that you have set", given.map(row), true);
}

async function setRole(column, role) {
  const outcome = await askOfTable("role", { column: column.name, role: role || null });
  if (!outcome.result) return banner(messageOf(outcome));
  update(() => {
    assign(state.fit, outcome.result);
    if (role === "stress" || lawOf(column)) setLaw(column, role === "stress" ? (column.law ?? usualLaw(column)) : null);
    if (role === "value") state.readings = true;
    if (state.fit.lots === column.name) delete state.fit.lots;
  });
}

export const usualLaw = (column) => column.law ?? (column.holds === "numbers" ? "linear" : "factor");

function heading(column, reading) {
  const roles = [{ value: "", label: "Not used" }, ...known.menus.roles];
  if (column.role === "where") roles.push({ value: "where", label: "Picks the rows" });
  const role = select(roles, column.role, (value) => setRole(column, value), { "aria-label": `Role of ${column.name}` });
  const classes = [column.role && column.role !== "ignore" && "used", isAtFault(column, reading) && "at-fault"];
  return h("th", { scope: "col", class: classes.filter(Boolean).join(" ") }, h("b", column.name), !reading.is_saved && [role, h("p.hint", column.reason)]);
}

const isAtFault = (column, { refusal }) => Boolean(refusal) && [column.name, ...column.aliases].includes(refusal.column);

function table(reading) {
  const columns = reading.columns.slice(0, MOST_COLUMNS);
  const body = h("tbody");
  const pager = h(".pager");
  const sheet = h(".sheet", { tabindex: 0, role: "region", "aria-label": "The table" });
  const row = (leftOut) => ([number, cells]) => {
    const isMarked = reading.refusal?.row === number;
    const cell = (column, k) => {
      const isUnused = !reading.is_saved && (!column.role || column.role === "ignore");
      const marked = isMarked && isAtFault(column, reading);
      return h("td", { class: marked ? "at-fault" : isUnused ? "unused" : "", "aria-invalid": marked && "true" }, cells[k]);
    };
    const kind = isMarked ? "at-fault" : leftOut.includes(number) ? "left-out" : "";
    return h("tr", { class: kind }, h("th", { scope: "row" }, isMarked && "▶ ", count(number)), columns.map(cell));
  };
  const show = ({ first, rows, left_out }) => {
    fill(body, rows.map(row(left_out)));
    const turn = (label, to, isPossible) =>
      button(".small", label, async () => {
        const { result } = await askOfTable("rows", { first: to });
        if (result) show(result);
        sheet.scrollTop = 0;
        sheet.focus();
      }, { disabled: !isPossible });
    const [hasEarlier, hasLater] = [first > 0, first + PAGE < reading.size];
    fill(
      pager,
      h("span", reading.size > PAGE ? `Rows ${count(first + 1)} to ${count(first + rows.length)} of ${count(reading.size)}` : `${count(reading.size)} rows`),
      reading.columns.length > MOST_COLUMNS && h("span", `The first ${MOST_COLUMNS} of ${count(reading.columns.length)} columns`),
      reading.size > PAGE && [
        turn("First", 0, hasEarlier),
        turn("Previous", Math.max(0, first - PAGE), hasEarlier),
        turn("Next", first + PAGE, hasLater),
        turn("Last", reading.size - PAGE, hasLater),
      ],
    );
  };
  show(reading);
  sheet.append(h("table", h("thead", h("tr", h("th", { scope: "col" }, "Row"), columns.map((each) => heading(each, reading)))), body));
  requestAnimationFrame(() => (body.querySelector("td.at-fault") ?? body.querySelector("tr.at-fault"))?.scrollIntoView({ block: "center", inline: "nearest" }));
  return [sheet, pager];
}

function verdict(reading) {
  if (reading.refusal) {
    const corrected = button(".link", "Open the corrected file", async () => openFiles(await chooseFiles(), "replace"));
    return refusal("fit", reading.refusal, reading.refusal.row !== null && corrected);
  }
  const counts = reading.counts ?? [["rows", reading.size]];
  const title = `Read ${counts.map(([noun, number]) => `${count(number)} ${number === 1 ? noun.slice(0, -1) : noun}`).join(", ")}`;
  const next = button(".primary", "Next: the answer", () => go("fit"));
  const unitless = !reading.time_unit && !reading.is_saved && h("p.hint", "The table names no unit of time. Enter one on the left, and answers will carry it.");
  const notes = h("p.hint", reading.notes.join(" "));
  return [h(".with-next", note("good", title, !reading.is_saved && h("p", "Check each column's role below, and change any that is wrong."), notes, unitless), next), reading.cautions.map((each) => caution("fit", each))];
}

function content() {
  const { reading, unread } = known;
  if (!(state.fit.data in state.files)) {
    const choose = button(".primary", "Choose the sheet", async () => openFiles(await chooseFiles(true)));
    const text = `It was made for ${state.fit.data}. Choose that file, or a new sheet with the same columns.`;
    return note("prompt", "This job needs its data", h("p", text), h(".actions", choose));
  }
  return [unread ? trouble("fit", unread, readAgain) : reading && verdict(reading), reading?.columns.length > 0 && table(reading)];
}

export function dataView() {
  const progress = () => isReading() && h(".progress", { role: "status", class: known.reading ? "" : "alone" }, h("span", "Reading the table"), h("progress"), button(".small", "Cancel", stopReading));
  const shown = live(() => [known.table, known.reading?.serial, known.unread, state.fit.data in state.files], content);
  return { panel: panel(), content: h(".data", live(isReading, progress), shown) };
}

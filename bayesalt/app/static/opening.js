// What happens when files are opened: a table starts a study or takes the place of its data; a job fills the forms.

import { banner, button, dialog, h } from "./dom.js";
import { messageOf, send } from "./files.js";
import { adopt, isTableOfUse, optionsOf, sectionOf, tableOfUse } from "./jobs.js";
import { work } from "./server.js";
import { assign, go, known, startAfresh, state, update } from "./store.js";

export const loaded = Promise.withResolvers(); // the package's menus, without which no job can be taken apart
const byName = (sent) => Object.fromEntries(sent.map((each) => [each.name, each.id]));

async function opening(operation, args, files) {
  document.body.classList.add("sending");
  const outcome = await work("forms", operation, args, { files });
  await loaded.promise;
  document.body.classList.remove("sending");
  if (!outcome.result) banner(messageOf(outcome));
  return outcome.result;
}

// `intent` is "new" or "replace"; without one the user is asked, if there are data already.
export async function openFiles(files, intent) {
  await openSent(await send(files), intent);
}

export async function openSent(sent, intent) {
  const files = byName(sent);
  const kinds = [];
  for (const { name } of sent) kinds.push({ name, ...(await opening("open_file", { name }, files)) });
  if (!kinds.length || !kinds.every((each) => each.kind)) return;
  const [job, table, model] = ["job", "table", "model"].map((kind) => kinds.find((each) => each.kind === kind));
  if (job) return takeJob(job, files, table?.name);
  const wanted = Object.values(state).flatMap((group) => Object.values(group ?? {})).flat();
  if (intent !== "new" && sent.every(({ name }) => wanted.includes(name) && !(name in state.files))) {
    return update(() => Object.assign(state.files, files), { redraw: true });
  }
  if (!table) return takeModel(model.name, files);
  let lacksData = state.fit.data && !(state.fit.data in state.files);
  const tables = kinds.filter((each) => each.kind === "table").map((each) => each.name);
  tables.sort((a, b) => /profile/i.test(a) - /profile/i.test(b));
  for (const name of tables) {
    intent ??= lacksData ? "replace" : state.fit.data ? await askIntent(name) : "new";
    if (["new", "replace"].includes(intent)) takeTable(name, files, intent);
    else if (intent) takeSideTable(intent, name, files);
    [intent, lacksData] = [undefined, false];
  }
}

function takeSideTable(option, name, files) {
  update(() => (Object.assign(state.files, files), assign(state.fit, { ...(isTableOfUse(option) && tableOfUse() && { [tableOfUse()]: null }), [option]: name })), { redraw: true });
  go(sectionOf(option) === "reading" ? "data" : "fit");
}

function takeModel(name, files) {
  if (!state.fit.data) return banner(`${name} holds a model. Open the data first, and then drop it here again.`);
  update(() => (Object.assign(state.files, files), assign(state.fit, { model: name, dist: null, stress: null })), { redraw: true });
  go("fit");
}

function askIntent(name) {
  const sideTables = Object.entries(optionsOf("fit")).filter(([, each]) => each.is_file && ["reading", "service", "forecast"].includes(each.section));
  sideTables.sort(([, a], [, b]) => (b.section === "reading") - (a.section === "reading"));
  return new Promise((resolve) => {
    const choice = (intent, title, text) => button(".card", [h("b", title), h("span", text)], () => (resolve(intent), node.close()));
    const node = dialog(
      `What is ${name} for?`,
      h(
        ".cards",
        choice("replace", "The same analysis", "New data, under the same model, conditions in use and questions."),
        choice("new", "A new analysis", "Start again with these data."),
      ),
      h("h3", `Or it goes with ${state.fit.data}, as`),
      h(".cards", sideTables.map(([option, { label, hint }]) => choice(option, label, hint))),
    );
    node.classList.add("wide");
    node.addEventListener("close", () => resolve(null));
  });
}

function takeTable(name, files, intent) {
  // A plain time in a question was meant in the old sheet's unit, and must not be put to a sheet in another.
  const isTimed = Object.keys({ ...state.fit, ...state.posterior }).some((each) => optionsOf("fit")[each]?.timed);
  const unit = state.fit.expect_unit ?? (isTimed ? known.reading?.time_unit : null);
  update(
    () => {
      if (intent === "new") startAfresh();
      else assign(state.fit, { expect_unit: unit });
      Object.assign(state, { suggest: intent === "new", ran: {} });
      Object.assign(state.files, files);
      delete state.identity.meta?.Data; // an example's credit
      state.fit.data = name;
    },
    { redraw: true },
  );
  go("data");
}

function takeJob({ job, files: added }, files, table) {
  let view;
  update(
    () => {
      startAfresh();
      state.files = { ...files, ...byName(added) };
      view = adopt(job);
      const isNamed = Object.values(job.options).flat().includes(table);
      if (table && !isNamed && state.fit.data) state.fit.data = table;
      state.ran[view] = "now";
    },
    { redraw: true },
  );
  const lacksData = state.fit.data && !(state.fit.data in state.files);
  go(lacksData ? "data" : ["demonstrate", "extend"].includes(view) ? "plan" : view);
}

export async function openExample(name) {
  const found = await opening("open_example", { name }, {});
  if (found) takeJob(found, {});
}

export async function openTutorial() {
  const found = await opening("open_tutorial", {}, {});
  if (!found) return;
  takeTable(found.file.name, byName([found.file]), "new");
  update(() => (state.tour = { steps: found.step, at: 0 }), { undoable: false });
}

// All that the user has entered. It belongs to this tab, and outlives a reload.

const KEY = `bayesalt ${location.pathname}`;
const MOST_UNDONE = 100;
const ONE_EDIT = 1000; // milliseconds between keys that are undone together

const blank = () => ({
  files: {}, // each file's hash, by its name
  fit: {}, // the options of the job; each group below holds what its own view adds
  compare: {},
  posterior: {},
  plan: {},
  demonstrate: {},
  extend: {},
  guess: {}, // the model to plan with where there is no fit
  identity: {}, // the report's title and lines
  readings: false, // whether the table holds a degradation test
  suggest: false, // whether likely stresses are still to be ticked
  comparing: "models",
  planning: "plan",
  source: null, // where planning values come from
  ran: {}, // the last request of each view that waits for its button
  tour: null,
});

const kept = JSON.parse(sessionStorage.getItem(KEY)) ?? { tab: crypto.randomUUID(), state: blank() };
export const { tab, state } = kept;

// What the workers have said about the state. It is worked out again after a reload.
export const known = { about: null, menus: null, reading: null, model: null, guessed: null, useColumns: [], redrawn: 0 };

const listeners = [];
const past = [];
let lastTyped = 0;
export const subscribe = (listener) => listeners.push(listener);
export const canUndo = () => past.length > 0;

export function notify(typing = false) {
  sessionStorage.setItem(KEY, JSON.stringify(kept));
  for (const each of listeners) each(typing);
}

// `typing` is for a change that a key made. `redraw` is for one that the form does not show yet.
export function update(change, { typing = false, redraw = false, undoable = true } = {}) {
  const before = JSON.stringify(state);
  change(state);
  const continues = typing && Date.now() - lastTyped < ONE_EDIT;
  if (undoable && !continues && JSON.stringify(state) !== before) past.push(before);
  past.splice(0, past.length - MOST_UNDONE);
  lastTyped = typing ? Date.now() : 0;
  if (redraw) known.redrawn++;
  notify(typing);
}

export function undo() {
  const before = JSON.parse(past.pop());
  update(() => Object.assign(state, before, { tour: state.tour }), { redraw: true, undoable: false });
}

// For use inside `update`.
export function startAfresh() {
  Object.assign(state, blank());
}

export const isEmpty = (value) =>
  value === undefined || value === null || value === "" || value === false || (typeof value === "object" && !Object.keys(value).length);

export function assign(options, changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (isEmpty(value)) delete options[name];
    else options[name] = value;
  }
}

export const go = (view) => (location.hash = view);

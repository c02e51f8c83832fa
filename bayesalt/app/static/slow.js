// Work that takes long enough to wait for a button: posteriors, plans and simulations.

import { button, h, live } from "./dom.js";
import { requestOf } from "./jobs.js";
import { runs } from "./runs.js";
import { state, update } from "./store.js";

export function start(view) {
  const request = requestOf(view);
  runs[view].again(request);
  update(() => (state.ran[view] = request), { undoable: false });
}

export const runButton = (view, label) => button(".primary", label, () => start(view));

// `lacks` names what must still be entered.
export function runBar(view, label, lacks = () => "") {
  const build = () => {
    const node = runButton(view, label);
    node.disabled = Boolean(lacks());
    return [lacks() && h("p.hint", lacks()), node];
  };
  return h(".run", live(lacks, build));
}

// After a reload the last request is made again. `isQuick` says whether the form's changes since then need no button.
export function resume(view, isQuick = () => false) {
  const [ran, now] = [state.ran[view], requestOf(view)];
  if (!ran) return runs[view].forget();
  if (ran === "now" || (runs[view].outcome?.result && isQuick(ran, now))) state.ran[view] = now;
  runs[view].ask(state.ran[view]);
}

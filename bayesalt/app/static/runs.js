// One view's answer: asks for it, knows whether it still matches the form, and then fetches its plots.

import { figure } from "./plots.js";
import { Latest, work } from "./server.js";
import { messageOf } from "./files.js";
import { notify } from "./store.js";

export class Run {
  outcome = null;
  answered = null; // the request that the outcome belongs to, with any result that it starts from as a file
  key = null; // and that request as it was asked
  progress = null;
  figures = [];
  notDrawn = [];
  serial = 0; // counts the changes to what there is to show
  tab = "plots";
  #latest = new Latest();
  #drawing = false;
  #listed = null;
  #saved = new Map();

  constructor(view) {
    this.view = view;
  }

  get busy() {
    return this.#latest.busy;
  }

  ask(request) {
    const key = JSON.stringify(request);
    if (key === this.#latest.key) return;
    let whole;
    const task = async (signal) => {
      const onProgress = (progress) => ((this.progress = progress), notify());
      this.progress = null;
      whole = structuredClone(request);
      if (request.from) {
        const saved = await this.#save(request, { signal, onProgress });
        if (!saved.result) return saved.refusal ? { refusal: { ...saved.refusal, choices: [] } } : saved;
        whole.files[saved.result.name] = saved.result.id;
        whole.job.options.saved = saved.result.name;
      }
      return work(this.view, "answer", { job: whole.job }, { files: whole.files, signal, onProgress });
    };
    this.#latest.start(key, task, (outcome) => {
      Object.assign(this, { outcome, key, answered: whole, progress: null, serial: this.serial + 1 });
      this.figures = outcome.result ? this.figures : [];
      for (const each of this.figures) if (each.drawn) each.show(each.drawn, false);
      notify();
    });
  }

  async #save({ from, files }, more) {
    const key = JSON.stringify([from, files]);
    const outcome = this.#saved.get(key) ?? (await work(from.lane, "keep", { job: from.job, kind: "save" }, { files, ...more }));
    if (outcome.result) this.#saved.set(key, outcome);
    return outcome;
  }

  again(request) {
    this.#latest.key = undefined;
    this.ask(request);
  }

  cancel = () => this.#latest.cancel();

  forget() {
    if (this.#latest.key === undefined) return;
    this.#latest.cancel();
    this.#latest = new Latest();
    Object.assign(this, { outcome: null, key: null, figures: [], serial: this.serial + 1 });
  }

  // One at a time, so that a new question waits for one plot at most.
  async draw() {
    if (this.#drawing) return;
    this.#drawing = true;
    while (!this.busy && this.outcome?.result && (await this.#drawNext()));
    this.#drawing = false;
  }

  async #drawNext() {
    const { outcome, answered } = this;
    const ask = (operation, more) => work(this.view, operation, { job: answered.job, ...more }, { files: answered.files });
    if (this.#listed !== outcome) {
      const found = await ask("plots");
      if (outcome !== this.outcome) return true;
      const before = this.figures;
      this.figures = (found.result?.plots ?? []).map((listed) => {
        const node = Object.assign(figure(listed), { listed });
        const old = before.find((each) => each.listed.name === listed.name)?.drawn;
        if (old) node.show(old, false); // it holds the place, dimmed, so that the page does not jump
        return node;
      });
      this.notDrawn = found.result?.not_drawn ?? [messageOf(found)];
      this.#listed = outcome;
      notify();
      return true;
    }
    const next = this.figuresOf(this.tab).find((each) => !each.isFresh);
    if (!next) return false;
    const found = await ask("plot", { name: next.listed.name });
    if (outcome === this.outcome) found.result ? next.show(found.result) : next.fail(messageOf(found));
    return true;
  }

  get isListed() {
    return this.#listed === this.outcome;
  }

  figuresOf(tab) {
    return this.figures.filter((each) => tab === (each.listed.diagnostic ? "checks" : "plots"));
  }
}

export const runs = Object.fromEntries(["fit", "compare", "posterior", "plan", "demonstrate", "extend"].map((view) => [view, new Run(view)]));

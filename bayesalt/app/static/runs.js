// One view's answer: asks for it, knows whether it still matches the form, and then fetches its plots.

import { figure } from "./plots.js";
import { Latest, abortSoon, work } from "./server.js";
import { messageOf } from "./files.js";
import { known, notify } from "./store.js";

const SLOW_PLOT = 2500; // milliseconds, after which the page says so and offers to cancel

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
  #plot = null; // the request for a plot that is under way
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
    if (this.#plot) abortSoon(this.#plot);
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
    const latest = this.#latest;
    latest.start(key, task, (outcome) => {
      if (latest !== this.#latest) return; // it was forgotten meanwhile
      if (this.view === "fit" && outcome.result) known.lifeUnit = outcome.result.life_unit;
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

  cancel = () => {
    this.#latest.cancel();
    this.#plot?.controller.abort();
  };

  forget() {
    if (this.#latest.key === undefined) return;
    this.cancel();
    this.#latest = new Latest();
    Object.assign(this, { outcome: null, key: null, figures: [], tab: "plots", serial: this.serial + 1 });
  }

  // One at a time, so that a new question waits for one plot at most.
  async draw() {
    if (this.#drawing) return;
    this.#drawing = true;
    while (!this.busy && this.outcome?.result && (await this.#drawNext()));
    this.#drawing = false;
  }

  get isSlowToDraw() {
    return Boolean(this.#plot) && Date.now() - this.#plot.began > SLOW_PLOT;
  }

  async #askOfPlots(operation, more) {
    const { job, files } = this.answered;
    this.#plot = { controller: new AbortController(), began: Date.now() };
    const timer = setTimeout(notify, SLOW_PLOT + 10);
    const found = await work(this.view, operation, { job, ...more }, { files, signal: this.#plot.controller.signal });
    clearTimeout(timer);
    this.#plot = null;
    return found;
  }

  async #drawNext() {
    const { outcome } = this;
    const next = this.isListed && this.figuresOf(this.tab).find((each) => !each.isFresh);
    if (this.isListed && !next) return false;
    const found = await (next ? this.#askOfPlots("plot", { place: next.listed.place }) : this.#askOfPlots("plots"));
    if (outcome !== this.outcome) return true;
    if (!next) this.#list(found.result ?? { plots: [], not_drawn: [] });
    if (next && found.result) next.show(found.result);
    if (!found.result) {
      // After a cancel or a crash, each further plot would first repeat all the work.
      this.figures = this.figures.filter((each) => (found.refusal ? each !== next : each.isFresh));
      this.notDrawn.push(found.cancelled ? "The other plots: they were cancelled." : messageOf(found));
    }
    notify();
    return true;
  }

  #list({ plots, not_drawn }) {
    const before = this.figures;
    this.figures = plots.map((listed) => {
      const node = Object.assign(figure(), { listed });
      const old = before.find((each) => each.listed.like === listed.like)?.drawn;
      if (old) node.show(old, false); // it holds the place, dimmed, so that the page does not jump
      return node;
    });
    this.notDrawn = not_drawn;
    this.#listed = this.outcome;
  }

  get isListed() {
    return this.#listed === this.outcome;
  }

  figuresOf(tab) {
    return this.figures.filter((each) => tab === (each.listed.diagnostic ? "checks" : "plots"));
  }
}

export const runs = Object.fromEntries(["fit", "compare", "posterior", "plan", "demonstrate", "extend"].map((view) => [view, new Run(view)]));

// Requests to the server. Each ends in an outcome: {result}, {refusal}, {fault} or {cancelled}.

import { state, tab } from "./store.js";

const GONE = {
  fault: "The app is not running any more. Start it again, and open your files in its new page.",
};
const PATIENCE = 1500; // milliseconds that outdated work may run on, since stopping it costs the worker's memory

async function post(route, body, signal, onProgress) {
  try {
    const response = await fetch(route, { method: "POST", body, signal });
    if (!response.ok) return response.status === 400 ? await response.json() : GONE;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    let outcome = GONE;
    for (;;) {
      const { value, done } = await reader.read();
      const lines = (rest + (value ?? "\n")).split("\n");
      rest = lines.pop();
      for (const message of lines.filter(Boolean).map(JSON.parse)) {
        if (message.progress) onProgress?.(message.progress);
        else if (Object.keys(message).length) outcome = message;
      }
      if (done) return outcome;
    }
  } catch {
    return signal?.aborted ? { cancelled: true } : GONE;
  }
}

export function work(lane, operation, args = {}, { files = state.files, signal, onProgress } = {}) {
  const request = { lane: `${tab} ${lane}`, operation, files, arguments: args };
  return post("work", JSON.stringify(request), signal, onProgress);
}

export const upload = (name, content) => post(`files?name=${encodeURIComponent(name)}`, content);
export const quit = () => post("quit");
export const about = async () => (await fetch("about")).json();

export function download({ name, id }) {
  const link = Object.assign(document.createElement("a"), { href: `files/${id}/${encodeURIComponent(name)}`, download: name });
  link.click();
}

export const abortSoon = ({ controller, began }) => setTimeout(() => controller.abort(), Math.max(0, began + PATIENCE - Date.now()));

// Does one piece of work at a time, and reports only the newest. So an old answer never replaces a newer one.
export class Latest {
  key = undefined;
  #running = null;
  #next = null;

  // `task` takes an abort signal and gives an outcome. Nothing is done if the key is that of the last task.
  start(key, task, done) {
    if (key === this.key) return;
    this.key = key;
    this.#next = { task, done };
    if (this.#running) abortSoon(this.#running);
    else this.#drain();
  }

  cancel() {
    this.#running?.controller.abort();
  }

  get busy() {
    return Boolean(this.#running);
  }

  async #drain() {
    while (this.#next) {
      const { task, done } = this.#next;
      this.#next = null;
      this.#running = { controller: new AbortController(), began: Date.now() };
      const outcome = await task(this.#running.controller.signal);
      this.#running = null;
      if (!this.#next) return done(outcome);
    }
  }
}

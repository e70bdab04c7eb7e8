// Requests to the API, and answers that are shown only for the question that they answer.

import { say } from "./words.js";

const TIMEOUT_MS = 60_000;
export const project = document.body.dataset.project;

export function urlOf(path, query = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)));
  return `api/projects/${encodeURIComponent(project)}${path}${search && `?${search}`}`;
}

export async function request(url, timeout = TIMEOUT_MS) {
  const reply = await fetch(url, { signal: AbortSignal.timeout(timeout) }).catch(() => null);
  if (reply?.ok) return reply;
  const refusal = await reply?.json().catch(() => null);
  throw Object.assign(new Error(refusal?.detail ?? say("problem.no_answer")), { status: reply?.status });
}

export const get = async (url, timeout) => (await request(url, timeout)).json();

// A picture that has been decoded, so it shows at once and is known to be whole.
export async function picture(url) {
  const reply = await request(url), image = new Image();
  image.src = URL.createObjectURL(await reply.blob());
  await image.decode();
  return { image, version: reply.headers.get("Map-Version") };
}

// It has neither a `value` nor an `error` until the question that it was last asked is answered.
export class Answer {
  #question; #edition; #turn = 0;

  constructor(onAnswer) {
    this.onAnswer = onAnswer;
  }

  get isAwaited() {
    return this.#question != null && this.value === undefined && !this.error;
  }

  // In a new `edition` the same question is asked again, and the last answer stands meanwhile.
  // Without `load` it is only noted, so that the answer to another is dropped.
  ask(question, edition, load) {
    if (question !== this.#question) {
      this.#turn++;
      [this.#question, this.#edition, this.value, this.error] = [question, undefined, undefined, undefined];
    }
    if (question == null || !load || edition === this.#edition) return;
    this.#edition = edition;
    const turn = ++this.#turn;
    const settle = (value, error) => {
      if (turn !== this.#turn) return;
      [this.value, this.error] = [value, error];
      this.onAnswer();
    };
    load().then(settle, (error) => settle(undefined, error));
  }

  forgetFailure() {
    if (this.error) this.#edition = undefined;
  }
}

// Hubgate sends an event again if it hears no ending. This keeps that from running a handler twice.

/** Long enough for a retry, if an answer is lost on its way. */
const KEPT_MS = 2 * 60_000;
/** With a daily cron, the next attempt can be a day away. */
const KEPT_UNHEARD_MS = 25 * 60 * 60_000;

export type Run = {
  ended: Promise<unknown>;
  abort: (reason: Error) => void;
  /** The last attempt that has come for it. */
  newest?: object;
  timer?: ReturnType<typeof setTimeout>;
};

/** The handlers that are running or have just succeeded, by GUID. */
export class Runs {
  readonly #runs = new Map<string, Run>();
  running = 0;

  find(guid: string) {
    return this.#runs.get(guid);
  }

  /** A run that fails is forgotten, so that a retry begins anew. */
  add(guid: string, run: Run) {
    this.#runs.set(guid, run);
    this.running += 1;
    run.ended
      .catch(() => this.#runs.delete(guid))
      .finally(() => {
        this.running -= 1;
      });
    return run;
  }

  /** Sets how long a success is remembered. */
  remember(guid: string, run: Run, wasHeard: boolean) {
    if (this.#runs.get(guid) !== run) return;
    clearTimeout(run.timer);
    run.timer = setTimeout(() => this.#runs.delete(guid), wasHeard ? KEPT_MS : KEPT_UNHEARD_MS);
    // Only Node's timers have it.
    run.timer.unref?.();
  }
}

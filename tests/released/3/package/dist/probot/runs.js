// Hubgate sends an event again if it hears no answer. This keeps that from running a handler twice.
/** Hubgate waits 15 s, so it may well miss an answer that takes this long. */
const UNHEARD_AFTER_MS = 10_000;
/** Long enough for a retry, if an answer is lost on its way. */
const KEPT_MS = 2 * 60_000;
/** With a daily cron, the next attempt can be a day away. */
const KEPT_UNHEARD_MS = 25 * 60 * 60_000;
/** The handlers that are running or have just succeeded, by GUID. */
export class Runs {
    #runs = new Map();
    /** Ends as that GUID's run does. A run that fails is forgotten, so that a retry begins anew. */
    join(guid, handle) {
        const run = this.#runs.get(guid) ?? { ended: handle(), askedAt: 0 };
        const forget = () => this.#runs.delete(guid);
        this.#runs.set(guid, run);
        run.askedAt = Date.now();
        run.ended.then(() => {
            const wasHeard = Date.now() - run.askedAt < UNHEARD_AFTER_MS;
            clearTimeout(run.timer);
            run.timer = setTimeout(forget, wasHeard ? KEPT_MS : KEPT_UNHEARD_MS).unref();
        }, forget);
        return run.ended;
    }
}

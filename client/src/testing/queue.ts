// Waiting for the events to be over, by what the stand-in and `hubgate events` say.

import { setTimeout as sleep } from "node:timers/promises";
import type { Dev } from "./dev.js";
import { control } from "./github.js";

type Attempt = { number: number; status: number | null; outcome?: string; detail: string };

/** As `hubgate events list --json` has it. */
export type StoredEvent = {
  guid: string;
  event: string;
  action: string | null;
  /** Such as `acme/api#1`. */
  about: string;
  state: "not_queued" | "waiting" | "sending" | "working" | "delivered" | "dead";
  attempts: number;
  lastAttempt: Attempt | null;
  dueAt: string | null;
  why: string;
};

type Deliveries = {
  sent: number;
  refused: { guid: string; event: string; status: number | null }[];
};

/** How many events an error names. */
const SHOWN = 5;

/** A 429 only asks Hubgate to come back. */
function hasFailed({ status, outcome }: Attempt) {
  if (outcome) return outcome !== "done";
  return !status || (status >= 300 && status !== 429);
}

function isPending({ state, dueAt, lastAttempt }: StoredEvent) {
  if (state !== "waiting") return state === "sending" || state === "working";
  return !(lastAttempt && hasFailed(lastAttempt) && dueAt && Date.parse(dueAt) > Date.now());
}

const nameOf = ({ event, action, about }: StoredEvent) =>
  `${event}${action ? `.${action}` : ""} ${about}`.trim();

function listing(heading: string, lines: string[]) {
  const more = lines.length > SHOWN ? [`and ${lines.length - SHOWN} more`] : [];
  return new Error([heading, ...lines.slice(0, SHOWN), ...more].join("\n  "));
}

export class Queue {
  readonly #dev: Dev;
  /** For each event, how many attempts have been judged, so that a failure is thrown once. */
  readonly #judged = new Map<string, number>();
  readonly #refused = new Set<string>();

  constructor(dev: Dev) {
    this.#dev = dev;
  }

  /** Oldest first. */
  async events(): Promise<StoredEvent[]> {
    const listed = await this.#dev.run(["events", "list", "--json", "--limit=1000000"]);
    return JSON.parse(listed).events.reverse();
  }

  async settled(timeout: number) {
    const deadline = Date.now() + timeout;
    for (let pause = 10; ; pause = Math.min(2 * pause, 250)) {
      const sent = await this.#deliver();
      const events = await this.events();
      const failures = await this.#judge(events);
      if (failures.length) throw listing("Your bot failed:", failures);
      const pending = events.filter(isPending);
      // What a handler did on GitHub just before it ended may have made further events.
      if (!pending.length && sent === (await this.#deliver())) return;
      if (Date.now() > deadline) {
        const lines = pending.map((event) => `${nameOf(event)}: ${event.why}`);
        const looping = ["New events keep coming. Does your bot answer itself?"];
        throw listing(`Not settled after ${timeout} ms:`, lines.length ? lines : looping);
      }
      await sleep(pause);
    }
  }

  async retry() {
    await this.#judge(await this.events());
    await this.#dev.run(["events", "replay", "--failed"]);
  }

  async #deliver() {
    const { sent, refused }: Deliveries = await control(
      this.#dev.settings.GITHUB_SERVER_URL,
      "deliver",
    );
    const fresh = refused.filter(({ guid }) => !this.#refused.has(guid));
    for (const { guid } of fresh) this.#refused.add(guid);
    const lines = fresh.map(({ event, status }) => `${event}: ${status ?? "no answer"}`);
    if (lines.length) throw listing("Hubgate did not take a webhook:", lines);
    return sent;
  }

  /** The failures that are new. */
  async #judge(events: StoredEvent[]) {
    const failures: string[] = [];
    for (const event of events) {
      const { guid, state, attempts, lastAttempt } = event;
      const ended = attempts - Number(state === "sending" || state === "working");
      const judged = this.#judged.get(guid) ?? 0;
      if (ended <= judged) continue;
      this.#judged.set(guid, ended);
      const all = ended === judged + 1 ? [lastAttempt] : await this.#attempts(guid);
      const failed = all.findLast(
        (it) => it && it.number > judged && it.number <= ended && hasFailed(it),
      );
      if (failed) {
        const words = [failed.outcome ?? failed.status, failed.detail].filter(Boolean);
        failures.push(`${nameOf(event)}: ${words.join(" ")}`);
      } else if (lastAttempt?.number !== ended) {
        // Its lease has run out, and nothing has recorded that yet.
        failures.push(`${nameOf(event)}: ${event.why}`);
      }
    }
    return failures;
  }

  async #attempts(guid: string): Promise<Attempt[]> {
    return JSON.parse(await this.#dev.run(["events", "show", "--json", "--", guid])).attempts;
  }
}

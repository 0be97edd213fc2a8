// `hubgate/testing`: a whole Hubgate, with a GitHub of its own, for your tests.

import { randomUUID } from "node:crypto";
import { sign } from "../hmac.js";
import { Browser } from "./browser.js";
import { type Dev, startDev } from "./dev.js";
import { GitHub } from "./github.js";
import { type Login, signIn } from "./person.js";
import { type LaunchOptions, Programs } from "./programs.js";
import { Queue } from "./queue.js";
import { type Bot, startRelay } from "./relay.js";

export type { Comment, GitHub, Issue, LineComment, Outage, Review } from "./github.js";
export type { Choice, Files, Login, Person } from "./person.js";
export { freePort, type LaunchOptions } from "./programs.js";
export type { StoredEvent } from "./queue.js";
export type { Bot } from "./relay.js";

export type StartOptions = {
  /** The folder with `hubgate.toml`. By default this one, or its `hubgate/`. */
  project?: string;
  /** Such as `{ SIGN_IN_ORGS: "acme" }`. Nothing is read from `.env` or from the environment. */
  settings?: Record<string, string>;
  /** For an app that was built with Hubgate's address in it. A free one by default. */
  port?: number;
};

/** A job of GitHub Actions. By default it runs in `acme/api`, for a push to `main`. */
export type Job = {
  repository?: string;
  /** Such as `refs/tags/v1`. */
  ref?: string;
  environment?: string;
  eventName?: string;
  /** The public URL by default. */
  audience?: string;
};

export type TestHubgate = Awaited<ReturnType<typeof startHubgate>>;

/** Starts the real command, with a database, a stand-in for GitHub and ports of its own. */
export async function startHubgate({ project, settings, port }: StartOptions = {}) {
  const relay = await startRelay();
  try {
    const all = { EVENTS_URL: relay.url, ...settings };
    return around(await startDev({ project, port, settings: all }), relay);
  } catch (error) {
    relay.stop();
    throw error;
  }
}

function around(dev: Dev, relay: Awaited<ReturnType<typeof startRelay>>) {
  const { origin } = dev;
  const settings: Readonly<Record<string, string>> = dev.settings;
  const [queue, programs] = [new Queue(dev), new Programs()];
  const stop = async () => {
    await programs.stop();
    relay.stop();
    await dev.stop();
  };

  return {
    /** Where Hubgate listens. */
    origin,
    github: new GitHub(settings.GITHUB_SERVER_URL),
    /** All that it runs with, secrets too, and `HUBGATE_URL`. */
    settings,

    /** Goes through the real sign-in. If that is refused, it throws an error with a `code`. */
    signIn: (login: Login = "sample-owner") => signIn(dev, login),

    /** For `probotServer`, `HubgateService` and their like, as a named service or with `SERVICE_SECRET`. */
    optionsFor(service?: string) {
      const suffix = service ? `_${service.toUpperCase().replaceAll("-", "_")}` : "";
      const secret = settings[`SERVICE_SECRET${suffix}`];
      if (!secret)
        throw new Error(`There is no SERVICE_SECRET${suffix}. Is that service in the project?`);
      const baseUrl = `${settings.GITHUB_SERVER_URL}/api/v3`;
      return { origin, service, secret, eventsSecret: settings.EVENTS_SECRET, baseUrl };
    },

    /** Until this is called, every event counts as handled. */
    sendEventsTo(bot: Bot | undefined) {
      if (settings.EVENTS_URL !== relay.url)
        throw new Error("Your settings have an EVENTS_URL of their own.");
      if (bot instanceof Promise) throw new Error("sendEventsTo got a promise. Await it first.");
      relay.sendTo(bot);
    },

    /** Runs a shell command with the settings, and returns its URL once it listens on `$PORT`. */
    launch: (command: string, options: LaunchOptions = {}) =>
      programs.launch(command, { ...options, env: { ...settings, ...options.env } }),

    /** Waits until no event is due, being sent or worked on. It throws once for each failed attempt. */
    settled: ({ timeout = 120_000 }: { timeout?: number } = {}) => queue.settled(timeout),
    /** Makes every failed event due now. */
    retry: () => queue.retry(),
    /** Each stored event, oldest first. */
    events: () => queue.events(),

    /** Sends any payload as a signed webhook. Give a `guid` again to repeat a delivery. */
    async send(event: string, payload: object | string, { guid }: { guid?: string } = {}) {
      const body = typeof payload === "string" ? payload : JSON.stringify(payload);
      const headers = {
        "content-type": "application/json",
        "x-github-event": event,
        "x-github-delivery": guid ?? randomUUID(),
        "x-hub-signature-256": `sha256=${await sign(settings.GITHUB_WEBHOOK_SECRET, body)}`,
      };
      const init = { method: "POST", headers, body };
      const response = await new Browser(dev).fetch(`${origin}/api/install/webhook`, init);
      const text = await response.text();
      if (!response.ok) throw new Error(`Hubgate refused the webhook: ${text}`);
    },

    /** Makes the events of a schedule in `EVENTS_SCHEDULE`. None fires by the clock. */
    async fire(schedule: string) {
      await dev.run(["dev", "fire", "--", schedule]);
    },

    /** The OIDC token that Actions would give a job. */
    async jobToken({ eventName, ...job }: Job = {}): Promise<string> {
      const url = new URL(dev.job.ACTIONS_ID_TOKEN_REQUEST_URL);
      url.searchParams.set("audience", dev.job.HUBGATE_URL);
      for (const [name, value] of Object.entries({ ...job, event_name: eventName })) {
        if (value !== undefined) url.searchParams.set(name, value);
      }
      const headers = { authorization: `Bearer ${dev.job.ACTIONS_ID_TOKEN_REQUEST_TOKEN}` };
      const { value, message } = await (await fetch(url, { headers })).json();
      if (!value) throw new Error(`The stand-in gave that job no token: ${message}`);
      return value;
    },

    /** Starts afresh. The addresses, the secrets and your bot stay. */
    async reset() {
      await dev.run(["dev", "reset"]);
    },

    /** Runs another command on it, such as `run("tokens", "--json")`, and returns what that prints. */
    run: (...words: string[]) => dev.run(words),
    /** The last lines of its log. */
    log: dev.log,
    stop,
  };
}

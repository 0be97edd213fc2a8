// What Probot asks of its auth strategy: an Octokit for an event, and one for an installation.

import { ProbotOctokit } from "probot";
import { type AuthRequest, createHubgateAuth, type HubgateAuthOptions } from "../octokit.js";
import type { ServiceOptions } from "../server.js";

type Given = {
  /** Why there is no token, for an event that cannot have one. */
  reason?: string;
  octokit: object;
  octokitOptions: { throttle?: object };
};

type Event = { name: string; payload: { action?: string; installation?: { id: number } } };
type Asked = AuthRequest & { event?: Event; factory?: (options: object) => unknown };
type Hook = ReturnType<typeof createHubgateAuth>["hook"];

/** Probot hands its strategy other things too. */
const NARROWING = /^(installationId|permissions|repositor(y|ies|yIds|yNames))$/;

/** Probot's Octokit, with its tokens from Hubgate. The secret is in none of its options. */
export function octokitOver(service: ServiceOptions): typeof ProbotOctokit {
  const authOf = (wanted: object) =>
    createHubgateAuth({ ...service, ...wanted } as HubgateAuthOptions);
  // So that a missing setting fails at the start.
  authOf({});

  function authStrategy({ reason, octokit, octokitOptions, ...given }: Given) {
    if (reason) return withoutToken(reason);
    const narrowing = Object.fromEntries(
      Object.entries(given).filter(([name]) => NARROWING.test(name)),
    );
    const own = authOf(narrowing);

    async function auth({ event, factory, ...asked }: Asked = {}) {
      if (asked.type === "event-octokit" && event) {
        const throttle = { ...octokitOptions.throttle, id: String(event.payload.installation?.id) };
        const Octokit = octokit.constructor as new (options: object) => unknown;
        return new Octokit({ ...octokitOptions, throttle, auth: authFor(event) });
      }
      if (!factory || asked.type !== "installation") return own(asked);
      const { type, ...wanted } = asked;
      return factory({ ...narrowing, ...wanted, octokit, octokitOptions });
    }

    return Object.assign(auth, { hook: own.hook });
  }

  return ProbotOctokit.defaults({ authStrategy });
}

function authFor({ name, payload: { action, installation } }: Event) {
  if (!installation?.id) {
    return {
      reason: `The ${name} event has no installation, and a bot cannot act as the app itself.`,
    };
  }
  const isGone = name === "installation" && (action === "deleted" || action === "suspend");
  return isGone
    ? { reason: `The app has lost its access to installation ${installation.id}.` }
    : { installationId: installation.id };
}

/** As under Probot, what is public can still be read. */
function withoutToken(reason: string) {
  const hook: Hook = (send, route, parameters) =>
    send(send.endpoint.merge(route, parameters)).catch((error) => {
      if (error.status >= 400 && error.status < 500) error.message += ` It had no token: ${reason}`;
      throw error;
    });
  return Object.assign(async () => ({ type: "unauthenticated", reason }), { hook });
}

// An auth strategy for Octokit whose tokens come from Hubgate. It imports nothing of Octokit's.

import { despiteLag, isRefusal, lagsUntil } from "./lag.js";
import {
  HubgateService,
  type InstallationTokenRequest,
  type ServiceOptions,
  type UserTokenRequest,
} from "./server.js";

/** Who asks, and for what: an installation's token, or with `userId` that of a user who granted it. */
export type HubgateAuthOptions = ServiceOptions & (InstallationTokenRequest | UserTokenRequest);

export type Authentication = {
  type: "token";
  tokenType: "installation" | "oauth";
  token: string;
  expiresAt: string | null;
  permissions?: Record<string, string>;
  installationId?: number;
  repositoryIds?: number[];
};

/** What `octokit.auth()` takes, as with `@octokit/auth-app`. */
export type AuthRequest = Partial<
  Pick<InstallationTokenRequest, "repositoryIds" | "repository" | "repositories" | "permissions">
> & {
  type?: string;
  installationId?: number | string;
  /** A new token, which no one else gets. */
  refresh?: boolean;
};

type Wanted = InstallationTokenRequest | UserTokenRequest;
type Held = { authentication: Authentication; lagsUntil: number };
type Endpoint = { url: string; baseUrl: string; headers: object; data?: unknown };
type Send = {
  (endpoint: Endpoint): Promise<unknown>;
  endpoint: { merge(route: unknown, parameters: unknown): Endpoint };
};

/** Hubgate's tokens have 5 minutes left at least. */
const MARGIN_MS = 2 * 60_000;

/** The routes that take only the app's JWT or its client secret. */
const OF_THE_APP =
  /^\/(app|applications|marketplace_listing)(\/|$)|^\/(orgs|users|enterprises|repos\/[^/]+)\/[^/]+\/installation$/i;

/** For Octokit's `authStrategy`. Its `auth` is then a {@link HubgateAuthOptions}. */
export function createHubgateAuth(options: HubgateAuthOptions) {
  // The last four are added by Octokit. Any other goes to Hubgate, which refuses a misspelt one.
  const {
    origin,
    service,
    secret,
    oidcToken,
    fetch,
    request,
    log,
    octokit,
    octokitOptions,
    ...own
  } = options as HubgateAuthOptions &
    Record<"request" | "log" | "octokit" | "octokitOptions", unknown>;
  const hubgate = new HubgateService(options);
  const tokens = new Tokens(hubgate, own);

  function auth(asked?: AuthRequest): Promise<Authentication>;
  function auth<Made>(asked: AuthRequest & { factory: (options: never) => Made }): Promise<Made>;
  async function auth(asked: AuthRequest & { factory?: (options: never) => unknown } = {}) {
    const { type = "token", refresh, factory, ...further } = asked;
    if (type === "app" || type.startsWith("oauth")) throw notAsTheApp(`auth({ type: "${type}" })`);
    if (type !== "token" && type !== "installation") throw new Error(`Invalid auth type: ${type}`);
    const wanted = within(own, further);
    if (factory) return factory({ ...options, ...wanted } as never);
    const isOwn = !refresh && Object.keys(further).length === 0;
    const source = isOwn
      ? tokens
      : new Tokens(hubgate, refresh ? { ...wanted, fresh: true } : wanted);
    return (await source.get()).authentication;
  }

  async function hook(send: Send, route: unknown, parameters?: unknown) {
    const endpoint = send.endpoint.merge(route, parameters);
    const path = endpoint.url.replace(endpoint.baseUrl, "").replace(/\{?\?.*/, "");
    if (OF_THE_APP.test(path)) throw notAsTheApp(path);
    // A stream is used up by the first try.
    const isStream = Symbol.asyncIterator in Object(endpoint.data);
    const sendWith = ({ authentication: { token }, lagsUntil }: Held) =>
      despiteLag(isStream ? 0 : lagsUntil, () =>
        send({ ...endpoint, headers: { ...endpoint.headers, authorization: `token ${token}` } }),
      );

    const first = await tokens.get();
    try {
      return await sendWith(first);
    } catch (error) {
      if (!isRefusal(error) || Date.now() < first.lagsUntil) throw error;
      const second = await tokens.get(first);
      if (isStream) throw error;
      return sendWith(second);
    }
  }

  return Object.assign(auth, { hook });
}

/** An Octokit's own request with what one call adds, which may narrow it and never widen it. */
function within(own: Wanted, further: Omit<AuthRequest, "type" | "refresh">) {
  const { repositoryIds: ownIds, permissions: ownLevels } = own;
  const rank = (level?: string) => ["read", "write", "admin"].indexOf(level ?? "");
  const { repositoryIds = [], permissions = {} } = further;
  const isWider = {
    repositoryIds: ownIds && repositoryIds?.some((id) => !ownIds.includes(id)),
    permissions:
      ownLevels &&
      Object.entries(permissions ?? {}).some(
        ([name, level]) => rank(level) > rank(ownLevels[name]),
      ),
    repository: "repository" in own && "repository" in further,
    repositories: "repositories" in own && "repositories" in further,
  };
  const wider = Object.entries(isWider).find(([, isSo]) => isSo)?.[0];
  if (wider) throw new Error(`auth() cannot go beyond the ${wider} that this Octokit was given.`);
  return { ...own, ...further } as Wanted;
}

/** One token at a time, which requests side by side ask for only once. */
class Tokens {
  readonly #service: HubgateService;
  readonly #wanted: Wanted;
  #current?: Held;
  #asking?: Promise<Held>;
  #wasRefused = false;

  constructor(service: HubgateService, wanted: Wanted) {
    this.#service = service;
    // Octokit also takes an id as text, as it comes from the environment.
    const id: unknown = wanted.installationId;
    const isText = typeof id === "string" && /^\d+$/.test(id);
    this.#wanted = isText ? ({ ...wanted, installationId: Number(id) } as Wanted) : wanted;
  }

  async get(refused?: Held) {
    if (refused && refused === this.#current) [this.#current, this.#wasRefused] = [undefined, true];
    const left = Date.parse(this.#current?.authentication.expiresAt ?? "") - Date.now();
    if (this.#current && !(left < MARGIN_MS)) return this.#current;
    this.#current = undefined;
    this.#asking ??= this.#ask().finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  async #ask(): Promise<Held> {
    const wanted = this.#wasRefused ? { ...this.#wanted, fresh: true } : this.#wanted;
    if ("repositoryNames" in wanted) {
      throw new Error(
        'repositoryNames is not supported. Give repositoryIds, or repositories as ["OWNER/NAME"] in place of installationId.',
      );
    }
    if (!["installationId", "repository", "repositories"].some((name) => name in wanted)) {
      throw notAsTheApp("An Octokit that has no installationId or repository");
    }
    const asked =
      "userId" in wanted
        ? this.#service.userToken(wanted)
        : this.#service.installationToken(wanted);
    // With no status of its own, or a 404 would be taken for GitHub's answer to the request.
    const { token, expiresAt, permissions } = await asked.catch((cause) => {
      throw new Error(`Hubgate gave no token: ${cause.message}`, { cause });
    });
    const { installationId, repositoryIds } = wanted;
    const tokenType = "userId" in wanted ? "oauth" : "installation";
    const told = { token, expiresAt, permissions, installationId, repositoryIds };
    this.#wasRefused = false;
    this.#current = {
      authentication: { type: "token", tokenType, ...told },
      lagsUntil: lagsUntil(told, wanted),
    };
    return this.#current;
  }
}

function notAsTheApp(what: string) {
  return new Error(
    `${what} would act as the app itself. That cannot work, since only Hubgate has the app's key. Act as an installation.`,
  );
}

// Written by `hubgate generate` from client/src.

/** The allowed operations, and the names of their variables. */
export const OPERATIONS = /** @type {const} */ ({
  ViewerProfile: [],
  OrganizationSummary: ["login"],
  SearchUsers: ["search"],
  OrgRepositories: ["login", "first", "after"],
  OrgScoringData: ["login", "first", "after"],
  OrgTeamsData: ["login", "first", "after"],
  OrganizationRepositories: ["login", "first", "after"],
  RepoScoringData: ["owner", "name", "first", "after"],
});

// Hubgate's client: an ES module with no dependencies.

/**
 * @typedef {import("../client/src/types.js").Access} Access
 * @typedef {import("../client/src/types.js").Data} Data
 * @typedef {import("../client/src/types.js").Device} Device
 * @typedef {import("../client/src/types.js").Grant} Grant
 * @typedef {import("../client/src/types.js").Installation} Installation
 * @typedef {import("../client/src/types.js").Paging} Paging
 * @typedef {import("../client/src/types.js").RepositoryPage} RepositoryPage
 * @typedef {import("../client/src/types.js").Session} Session
 * @typedef {import("../client/src/types.js").User} User
 * @typedef {import("../client/src/types.js").Variables} Variables
 */

/**
 * @template [Result=Record<string, unknown>]
 * @typedef {import("../client/src/types.js").Answer<Result>} Answer
 */

/** For what Hubgate answers by itself within 5 s, and for what may take it 28 s. */
const [QUICK_MS, SLOW_MS] = [8000, 30_000];
const RETURNS = ["focus", "online", "visibilitychange"];

/** Any answer but a success. */
export class HubgateError extends Error {
  /**
   * @param {Response} response
   * @param {{ error?: string, message?: string, url?: string } | undefined} body
   */
  constructor(response, body) {
    super(body?.message ?? `The server answered ${response.status}, and not as Hubgate does.`);
    this.name = "HubgateError";
    /** A stable code, such as `unauthenticated`. */
    this.code = body?.error ?? "unexpected_answer";
    this.status = response.status;
    /** Seconds to wait, after a rate limit. */
    this.retryAfter = Number(response.headers.get("retry-after")) || null;
    /** A page where someone can mend it, such as by accepting a permission. */
    this.url = body?.url;
  }
}

export class Hubgate {
  #origin;
  #sessionToken;
  #fetch;
  /** @type {number | undefined} */
  #userId;

  /**
   * @param {object} [options]
   * @param {string} [options.origin] Where Hubgate is, if not on this page's origin. With `""`,
   *   links are paths, and so the same on a server as in the browser.
   * @param {string} [options.sessionToken] A session id to send instead of the cookie.
   * @param {(url: string, init: RequestInit) => Promise<Response>} [options.fetch] Your own.
   * @param {number} [options.userId] Whom the page shows; by default whom `session()` last gave.
   *   Signing out and changing a grant then fail with `other_user` if another has signed in.
   */
  constructor({ origin = ownOrigin(), sessionToken, fetch, userId } = {}) {
    this.#userId = userId;
    this.#origin = origin.trim().replace(/(\/\/[^/?#]+).*/, "$1");
    this.#sessionToken = sessionToken;
    this.#fetch = fetch;
  }

  /**
   * Who is signed in, or null. An outage throws, so null is never a guess.
   *
   * @returns {Promise<Session | null>}
   */
  async session() {
    const { session } = await this.#call("/api/auth/session");
    if (session?.user.id !== this.#userId) {
      this.#userId = session?.user.id;
      if (session && !this.#sessionToken) tellOtherTabs(this.#userId);
    }
    return session;
  }

  /**
   * Calls `listener` whenever someone else may be signed in, or no one: when another tab says so, and
   * when this one comes back. Returns a function that stops it.
   *
   * @param {(isCertain: boolean) => void} listener
   */
  watch(listener) {
    // Neither jsdom nor React Native has all of these.
    const channel = globalThis.BroadcastChannel && new BroadcastChannel("hubgate");
    if (channel) channel.onmessage = ({ data }) => data === this.#userId || listener(true);
    const onReturn = () => globalThis.document?.hidden || listener(false);
    for (const type of RETURNS) globalThis.addEventListener?.(type, onReturn);
    return () => {
      channel?.close();
      for (const type of RETURNS) globalThis.removeEventListener?.(type, onReturn);
    };
  }

  /**
   * All of the user's sessions, newest first.
   *
   * @returns {Promise<Device[]>}
   */
  async sessions() {
    return (await this.#call("/api/auth/session", { all: 1 })).sessions ?? [];
  }

  /** @param {import("../client/src/types.js").SignInOptions} [options] */
  signInUrl(options) {
    return this.#url("/api/auth/start", options);
  }

  /**
   * Leaves for GitHub, and by default comes back to this page.
   *
   * @param {{ returnTo?: string }} [options]
   */
  signIn({ returnTo = globalThis.location?.href } = {}) {
    if (!globalThis.location?.assign) throw new Error("Only a page can leave. Open signInUrl().");
    location.assign(this.signInUrl({ returnTo }));
  }

  /**
   * Ends this session, another one by its handle, or all of them and every grant.
   *
   * @param {{ sessionId?: string, everywhere?: boolean }} [which]
   */
  async signOut({ sessionId, everywhere } = {}) {
    await this.#call("/api/auth/logout", {}, { sessionId, everywhere, userId: this.#userId });
    if (everywhere || !sessionId) this.#userId = undefined;
    tellOtherTabs("sign-out");
  }

  /** @param {{ returnTo?: string, targetId?: number }} [options] */
  installUrl(options) {
    return this.#url("/api/install/start", options);
  }

  /**
   * @param {{ refresh?: boolean }} [options] With `refresh`, GitHub is asked again.
   * @returns {Promise<Installation[]>}
   */
  async installations({ refresh } = {}) {
    return (await this.#call("/api/install/status", refresh ? { refresh: 1 } : {})).installations;
  }

  /**
   * The repositories of an installation that this user can reach, 100 to a page.
   *
   * @param {number} installationId
   * @returns {Promise<RepositoryPage>}
   */
  repositories(installationId, page = 1) {
    return this.#call("/api/install/status", { installationId, page });
  }

  /**
   * Each page of those, fetched as it is needed.
   *
   * @param {number} installationId
   * @returns {AsyncGenerator<RepositoryPage, void>}
   */
  async *repositoryPages(installationId) {
    for (let /** @type {number | null} */ next = 1; next; ) {
      const page = await this.repositories(installationId, next);
      yield page;
      next = page.nextPage;
    }
  }

  /**
   * What the user is to an installation, and to its repository `OWNER/NAME`.
   *
   * @param {number} installationId
   * @param {string} [repository]
   * @returns {Promise<Access>}
   */
  access(installationId, repository) {
    return this.#call("/api/install/access", { installationId, repository });
  }

  /**
   * The services that may act as the user while they are away, or could.
   *
   * @returns {Promise<Grant[]>}
   */
  async grants() {
    return (await this.#call("/api/auth/grants")).grants;
  }

  /**
   * GitHub's page on which the user grants a service. Show them its `offer` first, and pass that
   * offer's `version`. Only this browser can use the URL.
   *
   * @param {string} service
   * @param {{ version?: string, returnTo?: string }} [options]
   * @returns {Promise<string>}
   */
  async grantUrl(service, { version, returnTo } = {}) {
    const body = { service, version, returnTo, userId: this.#userId };
    return (await this.#call("/api/auth/grants", {}, body)).url;
  }

  /** @param {string} service */
  async revokeGrant(service) {
    await this.#call("/api/auth/grants", {}, { service, revoke: true, userId: this.#userId });
  }

  /**
   * Trades a hand-off's code for a session.
   *
   * @param {import("../client/src/types.js").Sent<"exchangeCode">} proof
   * @returns {Promise<import("../client/src/types.js").SignedIn>}
   */
  exchange({ code, verifier }) {
    return this.#call("/api/auth/exchange", {}, { code, verifier });
  }

  /**
   * Runs an allowed operation as the user.
   *
   * @template {keyof Variables} Name
   * @param {Name} operationName
   * @param {Record<string, never> extends Variables[Name] ? [Variables[Name]?] : [Variables[Name]]} variables
   * @returns {Promise<Answer<Data[Name]>>}
   */
  query(operationName, ...variables) {
    return this.#call("/api/github/graphql", {}, { operationName, variables: variables[0] });
  }

  /**
   * Each page of an operation, fetched as it is needed. It follows the first `pageInfo` that is
   * not inside a list. An answer that lacks one, as after an error, is the last.
   *
   * @template {import("../client/src/types.js").Paged} Name
   * @param {Name} operationName
   * @param {Variables[Name]} variables
   * @returns {AsyncGenerator<Answer<Data[Name]>, void>}
   */
  async *pages(operationName, variables) {
    for (let after = variables.after; ; ) {
      const body = { operationName, variables: { ...variables, after } };
      const answer = await this.#call("/api/github/graphql", {}, body);
      const info = pageInfo(answer.data);
      yield answer;
      if (!info?.hasNextPage) return;
      if (!info.endCursor || info.endCursor === after) {
        throw new Error(`The first pageInfo of ${operationName} does not follow $after.`);
      }
      after = info.endCursor;
    }
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number | undefined>} [query]
   */
  #url(path, query = {}) {
    // React Native has only a part of `URL`.
    const search = new URLSearchParams();
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) search.append(name, String(value));
    }
    return this.#origin + path + (search.toString() && `?${search.toString()}`);
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number | undefined>} [query]
   * @param {object} [body]
   * @returns {Promise<Awaited<ReturnType<Response["json"]>>>}
   */
  #call(path, query, body) {
    const limit = path.startsWith("/api/auth/") && !body ? QUICK_MS : SLOW_MS;
    // No AbortSignal, since Node's fetch refuses jsdom's.
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error("Hubgate did not answer in time.")), limit);
      this.#send(path, query, body)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number | undefined>} [query]
   * @param {object} [body]
   */
  async #send(path, query, body) {
    if (!this.#origin && !ownOrigin()) {
      throw new Error("Outside a browser, say where Hubgate is: new Hubgate({ origin }).");
    }
    /** @type {Record<string, string>} */
    const headers = {};
    if (this.#sessionToken) headers.authorization = `Bearer ${this.#sessionToken}`;
    if (body) headers["content-type"] = "application/json";
    const response = await (this.#fetch ?? fetch)(this.#url(path, query), {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: globalThis.Headers ? new Headers(headers) : headers,
      // Some edge runtimes refuse this option, and have no cookies anyway.
      ...(globalThis.location && { credentials: "include" }),
    });
    const answer = await response.json().catch(() => undefined);
    if (!response.ok || !answer) throw new HubgateError(response, answer);
    return answer;
  }
}

/** @param {unknown} news A user's id, or that someone has signed out. */
function tellOtherTabs(news) {
  if (globalThis.location && globalThis.BroadcastChannel) {
    const channel = new BroadcastChannel("hubgate");
    channel.postMessage(news);
    channel.close();
  }
}

/** Empty where there is no page, or one without an origin, such as jsdom's `about:blank`. */
function ownOrigin() {
  const origin = globalThis.location?.origin;
  return origin && origin !== "null" ? origin : "";
}

/**
 * @param {unknown} data
 * @returns {{ hasNextPage?: boolean, endCursor?: string | null } | undefined}
 */
function pageInfo(data) {
  if (!data || typeof data !== "object" || Array.isArray(data)) return;
  return Reflect.get(data, "pageInfo") ?? Object.values(data).map(pageInfo).find(Boolean);
}

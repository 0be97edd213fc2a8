// An auth strategy for Octokit whose tokens come from Hubgate. It imports nothing of Octokit's.
import { HubgateService, } from "./server.js";
/** Hubgate's tokens have 5 minutes left at least. */
const MARGIN_MS = 2 * 60_000;
/** The routes that take only the app's JWT or its client secret. */
const OF_THE_APP = /^\/(app|applications|marketplace_listing)(\/|$)|^\/(orgs|users|enterprises|repos\/[^/]+)\/[^/]+\/installation$/i;
/** For Octokit's `authStrategy`. Its `auth` is then a {@link HubgateAuthOptions}. */
export function createHubgateAuth(options) {
    const tokens = new Tokens(options);
    async function auth({ type = "token" } = {}) {
        if (type === "app" || type.startsWith("oauth"))
            throw notAsTheApp(`auth({ type: "${type}" })`);
        return tokens.get();
    }
    async function hook(send, route, parameters) {
        const endpoint = send.endpoint.merge(route, parameters);
        const path = endpoint.url.replace(endpoint.baseUrl, "").replace(/\{?\?.*/, "");
        if (OF_THE_APP.test(path))
            throw notAsTheApp(path);
        const sendWith = ({ token }) => send({ ...endpoint, headers: { ...endpoint.headers, authorization: `token ${token}` } });
        const first = await tokens.get();
        try {
            return await sendWith(first);
        }
        catch (error) {
            if (error.status !== 401)
                throw error;
            const second = await tokens.get(first);
            // A stream has been used up.
            if (Symbol.asyncIterator in Object(endpoint.data))
                throw error;
            return sendWith(second);
        }
    }
    return Object.assign(auth, { hook });
}
/** One token at a time, which requests side by side ask for only once. */
class Tokens {
    #service;
    #wanted;
    #current;
    #asking;
    #wasRefused = false;
    constructor(options) {
        // The last four are added by Octokit. Any other goes to Hubgate, which refuses a misspelt one.
        const { origin, service, secret, oidcToken, request, log, octokit, octokitOptions, ...wanted } = options;
        this.#service = new HubgateService(options);
        this.#wanted = wanted;
    }
    async get(refused) {
        if (refused && refused === this.#current)
            [this.#current, this.#wasRefused] = [undefined, true];
        const current = this.#current;
        if (current && !(Date.parse(current.expiresAt ?? "") - Date.now() < MARGIN_MS))
            return current;
        this.#current = undefined;
        this.#asking ??= this.#ask().finally(() => {
            this.#asking = undefined;
        });
        return this.#asking;
    }
    async #ask() {
        const wanted = this.#wasRefused ? { ...this.#wanted, fresh: true } : this.#wanted;
        if (!("installationId" in wanted || "repository" in wanted)) {
            throw notAsTheApp("An Octokit that has no installationId or repository");
        }
        const asked = "userId" in wanted
            ? this.#service.userToken(wanted)
            : this.#service.installationToken(wanted);
        // With no status of its own, or a 404 would be taken for GitHub's answer to the request.
        const { token, expiresAt } = await asked.catch((cause) => {
            throw new Error(`Hubgate gave no token: ${cause.message}`, { cause });
        });
        [this.#current, this.#wasRefused] = [{ type: "token", token, expiresAt }, false];
        return this.#current;
    }
}
function notAsTheApp(what) {
    return new Error(`${what} would act as the app itself. That cannot work, since only Hubgate has the app's key. Act as an installation.`);
}

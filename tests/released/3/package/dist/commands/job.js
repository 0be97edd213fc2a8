// What both commands share: who this job is, by its environment, and asking for its token.
import { setTimeout as sleep } from "node:timers/promises";
import { HubgateError } from "../client.js";
import { pasted } from "../pasted.js";
import { HubgateService } from "../server.js";
const PATIENCE_MS = 30 * 60_000;
export const setting = (name) => pasted(process.env[name]);
/** The origin in a setting, if secrets may go there. */
export function secureOrigin(name, usual = "") {
    const text = setting(name) || usual;
    const url = URL.canParse(text) ? new URL(text) : undefined;
    const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? "");
    if (url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback))
        return url.origin;
    throw new Error(`${name} must be a URL that starts with https://, or with http:// for localhost.`);
}
export function service() {
    const origin = secureOrigin("HUBGATE_URL");
    const [service, secret] = [setting("HUBGATE_SERVICE"), setting("HUBGATE_SECRET")];
    if (secret)
        return new HubgateService({ origin, service: service || undefined, secret });
    if (!service)
        throw new Error("Set HUBGATE_SERVICE to the name of a service.");
    const oidcToken = fromActions(setting("HUBGATE_AUDIENCE") || origin) ?? setting("VERCEL_OIDC_TOKEN");
    if (oidcToken)
        return new HubgateService({ origin, service, oidcToken });
    throw new Error("Set HUBGATE_SECRET, or run where there is an OIDC token. In GitHub Actions, the job needs `permissions: id-token: write`.");
}
/** A way to get this job's OIDC token, if it runs in GitHub Actions and may have one. */
function fromActions(audience) {
    const url = setting("ACTIONS_ID_TOKEN_REQUEST_URL");
    const headers = { authorization: `Bearer ${setting("ACTIONS_ID_TOKEN_REQUEST_TOKEN")}` };
    if (!url)
        return;
    return async () => {
        const options = { headers, redirect: "manual", signal: AbortSignal.timeout(30_000) };
        const response = await fetch(`${url}&audience=${encodeURIComponent(audience)}`, options);
        const answer = await response.json().catch(() => undefined);
        if (response.ok && typeof answer?.value === "string")
            return answer.value;
        throw new Error(`GitHub Actions gave no OIDC token: it answered ${response.status}.`);
    };
}
/** From the values of `--permission`. */
export function narrowing(pairs = []) {
    const entries = pairs.map((pair) => {
        const [, name, level] = /^(\w+)=(read|write|admin)$/.exec(pair) ?? [];
        if (!name)
            throw new Error("--permission takes NAME=LEVEL, such as contents=read.");
        return [name, level];
    });
    return entries.length > 0 ? { permissions: Object.fromEntries(entries) } : {};
}
/** Waits out a rate limit, which a large matrix of jobs will meet. */
export async function token(request) {
    const [hubgate, deadline] = [service(), Date.now() + PATIENCE_MS];
    for (;;) {
        try {
            return await hubgate.installationToken(request);
        }
        catch (error) {
            if (!(error instanceof HubgateError && error.status === 429))
                throw error;
            // Up to a quarter longer, so that the jobs do not all come back at once.
            const seconds = (error.retryAfter ?? 60) * (1 + Math.random() / 4);
            if (Date.now() + seconds * 1000 > deadline)
                throw error;
            console.error(`hubgate: ${error.code}; trying again in ${Math.ceil(seconds)} s.`);
            await sleep(seconds * 1000);
        }
    }
}
/** On one line, so that a message can pose neither as a command to Actions nor to a terminal. */
export function report(error) {
    const { message, cause, url } = error;
    const code = error instanceof HubgateError ? `${error.code}:` : "";
    const words = [code, message, url, cause instanceof Error && `(${cause.message})`];
    const line = words.filter(Boolean).join(" ");
    console.error(`hubgate: ${line.replace(/[\p{Cc}\p{Cf}]/gu, " ").replaceAll("##[", "## [")}`);
    process.exitCode = 1;
}

// For your own service. It holds secrets, so the package gives a browser's bundler nothing here.
import { HubgateError } from "./client.js";
import { bytes, isSigned } from "./hmac.js";
/** The two routes that `SERVICE_SECRET` opens. */
export class HubgateService {
    #origin;
    #secret;
    /** Either may come straight from the environment: a missing one throws. */
    constructor({ origin, secret }) {
        if (!origin || !secret)
            throw new Error("HubgateService needs an origin and SERVICE_SECRET.");
        this.#origin = origin;
        this.#secret = secret;
    }
    /** Leave a narrowing out to have all. One that is `undefined` is a mistake, and is refused. */
    installationToken(body) {
        return this.#post("/api/service/installation-token", body);
    }
    /** `sessionToken` is the value of the visitor's `gh_session` cookie. */
    userToken(sessionToken) {
        return this.#post("/api/service/user-token", { sessionToken });
    }
    async #post(path, body) {
        const response = await fetch(new URL(path, this.#origin), {
            method: "POST",
            headers: { authorization: `Bearer ${this.#secret}`, "content-type": "application/json" },
            // JSON would drop an undefined narrowing, and the token could then do everything.
            body: JSON.stringify(body, (_, value) => value ?? null),
            redirect: "manual",
        });
        const answer = await response.json().catch(() => undefined);
        if (!response.ok || !answer)
            throw new HubgateError(response, answer);
        return answer;
    }
}
/** The event, or null if `EVENTS_SECRET` did not sign it. A missing secret throws. */
export async function verifyEvent(request, secret) {
    if (!secret)
        throw new Error("verifyEvent needs EVENTS_SECRET.");
    const header = (name) => String(("arrayBuffer" in request ? request.headers.get(name) : request.headers[name]) ?? "");
    const digits = /^sha256=([0-9a-f]{64})$/.exec(header("x-hub-signature-256"))?.[1];
    const [id, name] = [header("x-github-delivery"), header("x-github-event")];
    if (!digits || !id || !name)
        return null;
    const raw = "arrayBuffer" in request ? await request.arrayBuffer() : request.body;
    const body = typeof raw === "string" ? bytes(raw) : new Uint8Array(raw);
    if (!(await isSigned(secret, body, digits)))
        return null;
    const attempt = Number(header("x-hubgate-attempt")) || 1;
    return { id, name, attempt, payload: JSON.parse(new TextDecoder().decode(body)) };
}

// Signing a preview deployment in, by a hand-off from the real Hubgate.
import { Hubgate, HubgateError } from "../client.js";
import { bytes, hex, sign } from "../hmac.js";
import { pasted } from "../pasted.js";
import { cookieValues, SESSION_COOKIE } from "./cookies.js";
import { BASE_PATH, hubgateUrl, PREVIEW_PATH, previewOrigins } from "./settings.js";
import { isBackground, unauthenticated } from "./visit.js";
const PATH = BASE_PATH + PREVIEW_PATH;
const FLOW_SECONDS = 600;
/** Unfinished sign-ins that a browser keeps, so that two tabs both finish. */
const OPEN_FLOWS = 3;
/** The `GET` of `app/api/preview-sign-in/route.ts`. Anywhere but on a preview it is 404. */
export async function previewSignIn(request) {
    const origins = previewOrigins();
    if (origins.length === 0)
        return new Response("This is no preview.", { status: 404 });
    const secret = pasted(process.env.HANDOFF_SECRET);
    if (!secret)
        throw new Error("A preview needs HANDOFF_SECRET to sign in.");
    // Next.js's router fetches a link first, and visits it once that is refused.
    if (["rsc", "sec-purpose", "purpose"].some((name) => request.headers.has(name))) {
        return new Response("This route cannot be prefetched.", { status: 503 });
    }
    if (isBackground(request.headers))
        return unauthenticated();
    // The host only chooses among our own: a signature for any other would hand sessions to it.
    const host = request.headers.get("x-forwarded-host") ?? request.headers.get("host");
    const own = origins.find((origin) => new URL(origin).host === host);
    const [origin, query] = [own ?? origins[0], new URL(request.url).searchParams];
    if (query.has("state"))
        return finish(request, origin, query);
    if (own || query.has("canonical"))
        return begin(request, origin, query, secret);
    query.set("canonical", "1");
    return redirect(`${origin}${PATH}?${query}`, []);
}
async function begin(request, origin, query, secret) {
    const [state, verifier] = [16, 32].map((size) => hex(crypto.getRandomValues(new Uint8Array(size))));
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes(verifier)));
    const base64 = btoa(String.fromCharCode(...digest));
    const challenge = base64.replaceAll("+", "-").replaceAll("/", "_").replace("=", "");
    // Half of what Hubgate allows, since the two clocks may differ.
    const [handoff, expires] = [origin + PATH, String(Math.floor(Date.now() / 1000) + 300)];
    const signature = await sign(secret, [handoff, challenge, expires].join("\n"));
    const hubgate = new Hubgate({ origin: hubgateUrl() });
    const returnTo = encodeURIComponent(pathWithin(origin, query.get("returnTo")));
    const names = request.headers.get("cookie")?.match(/(?:__Host-)?hubgate_flow_\w+(?==)/g) ?? [];
    return redirect(hubgate.signInUrl({ handoff, challenge, state, expires, signature }), [
        ...names.slice(0, 1 - OPEN_FLOWS).map((name) => cookie(origin, name, "", 0)),
        cookie(origin, flowName(origin, state), `${verifier}:${returnTo}`, FLOW_SECONDS),
    ]);
}
/** Only the browser that began the flow has its cookie, and with that the verifier. */
async function finish(request, origin, query) {
    const name = flowName(origin, query.get("state") ?? "");
    const [flow] = cookieValues(request.headers.get("cookie"), name);
    const fail = (code, cookies) => redirect(`${origin}/account?${new URLSearchParams({ authError: code })}`, cookies);
    if (!flow)
        return fail("invalid_state", []);
    const [[verifier, returnTo], spent] = [flow.split(":"), cookie(origin, name, "", 0)];
    const code = query.get("code");
    if (!code)
        return fail(query.get("error") ?? "bad_code", [spent]);
    try {
        const { sessionToken } = await new Hubgate({ origin: hubgateUrl() }).exchange({
            code,
            verifier,
        });
        const session = cookie(origin, SESSION_COOKIE, sessionToken, 86_400);
        return redirect(origin + pathWithin(origin, decodeURIComponent(returnTo)), [spent, session]);
    }
    catch (error) {
        return fail(error instanceof HubgateError ? error.code : "offline", [spent]);
    }
}
/** Anything that leads off the origin, or would not fit a cookie, becomes `/`. */
function pathWithin(origin, text) {
    const url = text && URL.canParse(text, origin) ? new URL(text, origin) : null;
    const path = url?.href.startsWith(`${origin}/`) ? url.href.slice(origin.length) : "/";
    return path.startsWith("//") || encodeURIComponent(path).length > 2048 ? "/" : path;
}
/** On https, `__Host-` keeps another preview on a sibling host from planting the cookie. */
function flowName(origin, state) {
    return `${origin.startsWith("https:") ? "__Host-" : ""}hubgate_flow_${state.replace(/\W/g, "")}`;
}
function cookie(origin, name, value, seconds) {
    const secure = origin.startsWith("https:") ? "; Secure" : "";
    return `${name}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Lax${secure}`;
}
function redirect(location, cookies) {
    const headers = new Headers({
        location,
        "cache-control": "no-store",
        "referrer-policy": "no-referrer",
    });
    for (const cookie of cookies)
        headers.append("set-cookie", cookie);
    return new Response(null, { status: 302, headers });
}

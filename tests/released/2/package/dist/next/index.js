import { headers } from "next/headers.js";
import { redirect } from "next/navigation.js";
import { cache } from "react";
import { Hubgate } from "../client.js";
import { cookieValues, SESSION_COOKIE } from "./cookies.js";
import { hubgateUrl, signInPath } from "./settings.js";
export { hubgateRewrites } from "./config.js";
export { previewSignIn } from "./preview.js";
export { signInPath };
/** Only Hubgate's own cookie is passed on to it. */
async function sessionCookies(request) {
    const header = (request?.headers ?? (await headers())).get("cookie");
    return cookieValues(header, SESSION_COOKIE).map((value) => `${SESSION_COOKIE}=${value}`);
}
function actingWith(cookie) {
    return new Hubgate({
        origin: hubgateUrl(),
        fetch(url, init) {
            const headers = new Headers(init.headers);
            headers.set("cookie", cookie);
            // Hubgate answers within 28 s.
            const signal = AbortSignal.timeout(30_000);
            return fetch(url, { ...init, headers, signal, cache: "no-store", redirect: "manual" });
        },
    });
}
/** A client that acts as the visitor. In a proxy, pass the request. */
export async function getHubgate(request) {
    return actingWith((await sessionCookies(request)).join("; "));
}
/** One call for a whole render. */
const sessionOf = cache(async (cookie) => (cookie ? actingWith(cookie).session() : null));
/** The visitor's session, or null. An outage throws. In a proxy, pass the request. */
export async function getSession(request) {
    return sessionOf((await sessionCookies(request)).join("; "));
}
/** In a server component or route handler: the session, or off to sign in and back to `returnTo`. */
export async function requireSession(returnTo) {
    return (await getSession()) ?? redirect(signInPath(returnTo));
}
/** In a proxy: nothing for a visitor who is signed in, else a redirect to sign in and back. */
export async function guard(request) {
    if (await getSession(request))
        return;
    const { pathname, search } = new URL(request.url);
    return Response.redirect(new URL(signInPath(pathname + search), request.url), 303);
}

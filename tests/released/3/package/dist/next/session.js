import { headers } from "next/headers.js";
import { cache } from "react";
import { Hubgate } from "../client.js";
import { cookieValues, SESSION_COOKIE } from "./cookies.js";
import { hubgateUrl, signInPath, withoutBasePath } from "./settings.js";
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
/**
 * In a page, layout, route handler or server action: the session, or off to sign in and back to
 * `returnTo`. A script that called a route handler gets 401 from the sign-in.
 */
export async function requireSession(returnTo) {
    const session = await getSession();
    if (session)
        return session;
    // Turbopack has its build for route handlers only under this name, which Node cannot resolve.
    const { redirect } = await import("next/navigation");
    try {
        return redirect(withoutBasePath(signInPath(returnTo)));
    }
    catch (signal) {
        // With Next.js's 307, a browser would send a form's POST on to the sign-in.
        const { digest } = signal;
        throw Object.assign(signal, { digest: digest.replace(/;307;$/, ";303;") });
    }
}

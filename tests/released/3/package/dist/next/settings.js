import { pasted } from "../pasted.js";
/** Where Hubgate is deployed. */
export function hubgateUrl(given = process.env.HUBGATE_URL) {
    const url = pasted(given);
    if (!/^https?:/i.test(url) || !URL.canParse(url)) {
        throw new Error("Set HUBGATE_URL to where Hubgate is deployed, with https:// in front.");
    }
    return new URL(url).origin;
}
/** This deployment's own origins if it is a preview, and otherwise none. No request can add one. */
export function previewOrigins() {
    const { HUBGATE_PREVIEW_URL, VERCEL_ENV, VERCEL_URL, VERCEL_BRANCH_URL } = process.env;
    if (pasted(HUBGATE_PREVIEW_URL))
        return [new URL(pasted(HUBGATE_PREVIEW_URL)).origin];
    const hosts = VERCEL_ENV === "preview" ? [VERCEL_BRANCH_URL, VERCEL_URL] : [];
    return hosts.filter(Boolean).map((host) => `https://${host}`);
}
/** Next.js writes the app's `basePath` here when it builds. */
export const BASE_PATH = process.env.__NEXT_ROUTER_BASEPATH ?? "";
export const PREVIEW_PATH = "/api/preview-sign-in";
export function withoutBasePath(path) {
    const rest = path.slice(BASE_PATH.length);
    return path.startsWith(BASE_PATH) && /^([/?#]|$)/.test(rest) ? rest : path;
}
/** Where to send someone to sign in, and then come back to a path, with or without its `basePath`. */
export function signInPath(path = "/") {
    const returnTo = path.startsWith("/") ? BASE_PATH + withoutBasePath(path) : path;
    const start = previewOrigins().length > 0 ? BASE_PATH + PREVIEW_PATH : "/api/auth/start";
    return `${start}?${new URLSearchParams({ returnTo })}`;
}

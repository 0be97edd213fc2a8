import { hubgateUrl } from "./settings.js";
/** Hubgate's routes and its account page. */
const SOURCES = [
    "/api/:path*",
    "/account",
    "/:file(account.css|account.js|hubgate.js|messages.js|icon.svg)",
];
/**
 * For `rewrites` in `next.config`. Your own routes and files come first. Next.js fixes the
 * destination when it builds, so `HUBGATE_URL` must be set then.
 */
export function hubgateRewrites(url) {
    const origin = hubgateUrl(url);
    const fallback = SOURCES.map((source) => ({
        source,
        destination: origin + source.replace(/\(.*\)/, ""),
    }));
    return { beforeFiles: [], afterFiles: [], fallback };
}

// Next.js tries `beforeFiles`, its static pages, `afterFiles`, its dynamic pages, then `fallback`.
import { HUBGATES, SHARED } from "./routes.js";
import { hubgateUrl } from "./settings.js";
export function withHubgate(config = {}, options = {}) {
    if (typeof config === "function" || config instanceof Promise) {
        return async (...given) => withHubgate(await (typeof config === "function" ? config(...given) : config), options);
    }
    if (config.output === "export") {
        throw new Error('With output: "export", Next.js cannot pass requests on to Hubgate.');
    }
    const addsSlashes = config.trailingSlash && !config.skipTrailingSlashRedirect;
    const hasBodyLimit = config.experimental?.middlewareClientMaxBodySize !== undefined;
    return {
        ...config,
        // GitHub follows no redirect, and Next.js's own come before every rewrite.
        ...(addsSlashes && { skipTrailingSlashRedirect: true }),
        redirects: async () => [
            ...(addsSlashes ? slashRedirects() : []),
            // A failed sign-in lands on /account, and the app's own would be under its base path.
            ...(config.basePath
                ? [
                    {
                        source: "/account",
                        destination: `${config.basePath}/account`,
                        basePath: false,
                        permanent: false,
                    },
                ]
                : []),
            ...((await config.redirects?.()) ?? []),
        ],
        async rewrites() {
            const own = (await config.rewrites?.()) ?? [];
            const { beforeFiles = [], afterFiles = [], fallback = [], } = Array.isArray(own) ? { afterFiles: own } : own;
            const named = [...beforeFiles, ...afterFiles, ...fallback].map(({ source }) => source);
            const origin = hubgateUrl(options.url);
            return {
                beforeFiles: [...passOn(HUBGATES, origin, !!config.i18n), ...beforeFiles],
                afterFiles: [
                    ...passOn(sharedPaths().filter((path) => !named.includes(path)), origin, !!config.i18n),
                    ...afterFiles,
                ],
                fallback,
            };
        },
        // A webhook has up to 25 MB, and a cron takes up to a minute.
        experimental: {
            ...(!hasBodyLimit && { proxyClientMaxBodySize: "26mb" }),
            proxyTimeout: 65_000,
            ...config.experimental,
        },
    };
}
/** For `rewrites` in `next.config`. Your own static routes and files come first. */
export function hubgateRewrites(url) {
    const origin = hubgateUrl(url);
    const afterFiles = passOn([...HUBGATES, ...sharedPaths()], origin);
    return { beforeFiles: [], afterFiles, fallback: passOn(["/api/:path*", ...SHARED], origin) };
}
/** Each path at the root, where GitHub asks for it, and under any base path, where `redirect` puts it. */
function passOn(paths, origin, hasLocales = false) {
    const forms = [{}, { basePath: false }];
    if (hasLocales)
        forms.push({ locale: false }, { basePath: false, locale: false });
    return paths.flatMap((source) => forms.map((form) => ({ source, destination: origin + source, ...form })));
}
/** An app's `account/[[...tab]]` is a dynamic page, so a rewrite would come before it. */
function sharedPaths() {
    const hasOwn = ["app", "src/app", "pages", "src/pages"].some(hasDynamicAccountPage);
    return SHARED.filter((path) => !(hasOwn && path === "/account"));
}
function hasDynamicAccountPage(folder) {
    // Not an import, since edge bundles reach this file through `hubgate/next`.
    const fs = globalThis.process?.getBuiltinModule?.("node:fs");
    if (!fs?.statSync(folder, { throwIfNoEntry: false })?.isDirectory())
        return false;
    const isInAccount = folder.split("/").includes("account");
    return fs
        .readdirSync(folder)
        .some((name) => name.startsWith("(") || (name === "account" && !isInAccount)
        ? hasDynamicAccountPage(`${folder}/${name}`)
        : isInAccount && name.startsWith("[[..."));
}
/** What `trailingSlash` does, for every path but Hubgate's routes. */
function slashRedirects() {
    const routes = [...HUBGATES, ...SHARED].filter((path) => path.startsWith("/api/"));
    const folders = `(?!\\.well-known|(?:${routes.map((path) => path.slice(1)).join("|")})$)(?:[^/]+/)*`;
    const missing = [{ type: "header", key: "x-nextjs-data" }];
    return [
        { source: `/:file(${folders}[^/]+\\.\\w+)/`, destination: "/:file", permanent: true, missing },
        { source: `/:page(${folders}[^/.]+$)`, destination: "/:page/", permanent: true },
    ];
}

// Bundles the installed package as a browser's build and an edge runtime's would.

import { gzipSync } from "node:zlib";
import { EdgeVM } from "@edge-runtime/vm";
import { build } from "esbuild";
import { input, output } from "./io.js";

async function bundle(contents, options) {
  const stdin = { contents, resolveDir: input.folder };
  const usual = { stdin, bundle: true, minify: true, write: false, logLevel: "silent" };
  return (await build({ ...usual, ...options })).outputFiles[0].text;
}

const forBrowsers = (name) =>
  bundle(`export * from "${name}"`, { platform: "browser", format: "esm" });
const onEdge = await bundle('export * from "hubgate"; export * from "hubgate/server"', {
  platform: "browser",
  conditions: ["edge-light"],
  globalName: "all",
});
const edge = new EdgeVM({
  initialCode: onEdge,
  extend: (context) => Object.assign(context, { input }),
});

output({
  gzipped: gzipSync(await forBrowsers("hubgate")).length,
  serverInBrowser: await forBrowsers("hubgate/server").catch(({ errors }) => errors[0].text),
  onEdge: await edge.evaluate(`Promise.all([
    new all.Hubgate(input).session(),
    new all.HubgateService(input).userToken(input.sessionToken),
  ]).then((found) => found.map(({ user }) => user.login).join())`),
});

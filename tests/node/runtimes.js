// Signs out through `useSession` in jsdom and among React Native's globals, and in a real worker.

import { createContext, runInContext } from "node:vm";
import { build } from "esbuild";
import { JSDOM } from "jsdom";
import { withPage } from "./browser/chromium.js";
import { input, output } from "./io.js";

const { origin, tokens } = input;

async function bundle(imports, render) {
  const contents = `${imports};
    import { createElement, useEffect } from "react";
    import { useSession } from "hubgate/react";
    globalThis.run = (options) => new Promise((resolve, reject) => {
      const seen = [];
      function Menu() {
        const { status, session, error, signOut } = useSession(options);
        useEffect(() => {
          seen.push(session?.user.login ?? status);
          if (error) reject(error);
          if (status === "signed-in") (options.signOut ?? signOut)().catch(reject);
          if (status === "signed-out") resolve(seen.join());
        }, [status]);
        return null;
      }
      ${render}(createElement(Menu));
    });`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: "." },
    alias: { "hubgate/react": `${input.package}/dist/react.js`, react: "./node_modules/react" },
    bundle: true,
    write: false,
  });
  return outputFiles[0].text;
}
const forPages = await bundle(
  'import { createRoot } from "react-dom/client"',
  'createRoot(document.createElement("div")).render',
);

const { window } = new JSDOM("", { runScripts: "outside-only" });
Object.assign(window, { fetch }).eval(forPages);
const jsdom = await window.run({ origin, sessionToken: tokens[0] });

// It has a `window` with no DOM, and a `URL` of which much throws.
const native = createContext({
  fetch,
  Headers,
  URLSearchParams,
  setTimeout,
  clearTimeout,
  console,
});
runInContext("globalThis.window = globalThis.global = globalThis", native);
runInContext(await bundle('import { create } from "react-test-renderer"', "create"), native);
const reactNative = await native.run({ origin: `${origin}/`, sessionToken: tokens[1] });

const worker = await withPage({}, async (page) => {
  await page.context().addCookies([{ name: "gh_session", value: tokens[2], url: origin }]);
  await page.route("**/blank", (route) => route.fulfill({ contentType: "text/html", body: "" }));
  const body = 'import { Hubgate } from "/hubgate.js"; new Hubgate().signOut()';
  await page
    .context()
    .route("**/worker.js", (route) => route.fulfill({ contentType: "text/javascript", body }));
  await page.goto(`${origin}/blank`);
  await page.evaluate(forPages);
  return page.evaluate(() =>
    run({ signOut: async () => new Worker("/worker.js", { type: "module" }) }),
  );
});
output({ jsdom, reactNative, worker });

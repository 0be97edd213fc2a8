import { build } from "esbuild";

await build({
  entryPoints: ["authjs.js", "better-auth.js", "front-door.js", "octokit.js", "plain-proxy.js"],
  outdir: process.argv[2],
  outExtension: { ".js": ".mjs" },
  bundle: true,
  minify: true,
  format: "esm",
  platform: "node",
  define: { "process.env.NODE_ENV": '"production"' },
  external: ["pg-native"],
  banner: {
    js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
  },
});

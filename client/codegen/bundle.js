// Writes dist/codegen: project-types.js with all that it needs, so that no app has to install that.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { text } from "./schema.js";

const { metafile } = await build({
  entryPoints: ["codegen/project-types.js"],
  outdir: "dist/codegen",
  bundle: true,
  minify: true,
  keepNames: true,
  platform: "node",
  format: "esm",
  metafile: true,
  // Some of the libraries still use `require`.
  banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' },
});
writeFileSync("dist/codegen/schema.graphql", text);

const folders = Object.keys(metafile.inputs).flatMap(
  (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
);
const notices = [...new Set([...folders, "node_modules/@octokit/graphql-schema"])].map((folder) => {
  const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file));
  const texts = files.map((file) => readFileSync(`${folder}/${file}`, "utf8"));
  return [`# ${name} (${license})\n`, ...texts].join("\n");
});
writeFileSync("dist/codegen/LICENSES.md", notices.sort().join("\n"));

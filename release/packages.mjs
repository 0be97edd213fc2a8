// Packs what `release/pack` has built, and prints each package's file.

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { parseArgs } from "node:util";

const PLATFORMS = ["darwin-arm64", "darwin-x64", "linux-arm64", "linux-x64"];

const { values: given } = parseArgs({
  options: {
    out: { type: "string", default: "." },
    command: { type: "string", default: "hubgate" },
    client: { type: "string" },
    function: { type: "string", multiple: true, default: [] },
    "for-publishing": { type: "boolean" },
  },
});
const { scripts, devDependencies, ...client } = JSON.parse(
  readFileSync("client/package.json", "utf8"),
);
const { GITHUB_SERVER_URL, GITHUB_REPOSITORY } = process.env;
const common = {
  version: client.version,
  license: client.license,
  // npm accepts provenance only from the repository that a package names.
  ...(given["for-publishing"] &&
    GITHUB_REPOSITORY && { repository: `git+${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}.git` }),
};

/**
 * @param {Record<string, unknown>} manifest
 * @param {Record<string, string>} files Each one's source, by its path in the package.
 */
async function pack(manifest, files) {
  const folder = mkdtempSync(join(tmpdir(), "hubgate-"));
  try {
    const all = { ...files, "LICENSE-APACHE": "LICENSE-APACHE", "LICENSE-MIT": "LICENSE-MIT" };
    for (const [path, source] of Object.entries(all)) {
      cpSync(source, join(folder, path), { recursive: true, dereference: true });
    }
    const text = JSON.stringify({ ...manifest, ...common }, null, 2);
    await writeFile(join(folder, "package.json"), `${text}\n`);
    const pack = ["pack", "--silent", "--pack-destination", given.out];
    const file = execFileSync("npm", pack, { cwd: folder, encoding: "utf8" }).trim();
    console.log(join(given.out, file));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const says = execFileSync(given.command, ["--version"], { encoding: "utf8" }).trim();
if (says !== `hubgate ${client.version}`) {
  throw new Error(`The command is ${says}, and the client ${client.version}. Run generate.`);
}

// The manual installs every file in this folder, so none may be of another version.
mkdirSync(given.out, { recursive: true });
for (const file of readdirSync(given.out)) {
  const version = /^hubgate-(?:functions-|cli-\w+-\w+-)?(\d.*)\.tgz$/.exec(file)?.[1];
  if (version && version !== client.version) rmSync(join(given.out, file));
}

const { platform, arch } = process;
await pack(
  {
    name: `@hubgate/cli-${platform}-${arch}`,
    description: `The hubgate command for ${platform} on ${arch}`,
    preferUnplugged: true,
    // An app that depends on the file itself could not be installed on another platform with these.
    ...(given["for-publishing"] && { os: [platform], cpu: [arch] }),
  },
  { hubgate: given.command },
);

if (given.client) {
  // It names no platform, since every platform deploys it.
  await pack(
    {
      name: "@hubgate/functions",
      description: "Hubgate's functions for Vercel and AWS Lambda, which `hubgate build` deploys",
      preferUnplugged: true,
    },
    Object.fromEntries(given.function.map((path) => [basename(path), path])),
  );

  // Until these names are ours, a registry could answer for them with a stranger's package.
  const others = [...PLATFORMS.map((each) => `@hubgate/cli-${each}`), "@hubgate/functions"];
  const optionalDependencies = Object.fromEntries(others.map((name) => [name, client.version]));
  /** @type {string[]} */
  const bundled = client.bundleDependencies;
  const paths = ["dist", "README.md", ...bundled.map((name) => `node_modules/${name}`)];
  await pack(
    {
      ...client,
      files: [...client.files, "LICENSE-*"],
      ...(given["for-publishing"] && { optionalDependencies }),
    },
    Object.fromEntries(paths.map((path) => [path, `${given.client}/${path}`])),
  );
}

// Writes src/generated: the types of this clone's operations, and of its routes.

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import openapiTypes, { astToString } from "openapi-typescript";
import { mistakesIn, typesOf } from "./operations.js";
import { schema } from "./schema.js";

const operations = ["../shared/operations", "../operations"].flatMap((folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith(".graphql") && !name.startsWith("."))
    .map((name) => ({ name: name.replace(".graphql", ""), file: `${folder}/${name}` }))
    .map((named) => ({ ...named, text: readFileSync(named.file, "utf8") })),
);
const mistakes = mistakesIn(schema, operations);
if (mistakes.length > 0) throw new Error(mistakes.join("\n"));

rmSync("dist", { recursive: true, force: true });
rmSync("src/generated", { recursive: true, force: true });
mkdirSync("src/generated", { recursive: true });

const { types, members } = await typesOf(schema, operations);
writeFileSync(
  "src/generated/operations.ts",
  `${types}\n\nexport interface Operations {\n  ${members.join("\n  ")}\n}\n`,
);

const routes = await openapiTypes(readFileSync("../docs/openapi.json"), {
  defaultNonNullable: false,
});
writeFileSync("src/generated/routes.ts", astToString(routes));

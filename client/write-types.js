// Writes src/generated: the operations' types from GitHub's schema, and the routes' from OpenAPI.

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { codegen } from "@graphql-codegen/core";
import * as operationsPlugin from "@graphql-codegen/typescript-operations";
import { schema as github } from "@octokit/graphql-schema";
import { buildClientSchema, parse, printSchema, Source } from "graphql";
import openapiTypes, { astToString } from "openapi-typescript";

const files = ["../shared/operations", "../operations"].flatMap((folder) =>
  readdirSync(folder)
    .filter((file) => file.endsWith(".graphql"))
    .map((file) => ({ name: file.replace(".graphql", ""), location: `${folder}/${file}` })),
);
const schema = buildClientSchema(/** @type {any} */ (github.json), { assumeValid: true });
const texts = ["Base64String", "Date", "DateTime", "GitObjectID", "GitTimestamp", "HTML", "URI"];

rmSync("dist", { recursive: true, force: true });
rmSync("src/generated", { recursive: true, force: true });
mkdirSync("src/generated", { recursive: true });

// Each has a file to itself, since two of them may have fragments of one name.
const schemaDocument = parse(printSchema(schema));
for (const { name, location } of files) {
  const document = parse(new Source(readFileSync(location, "utf8"), location));
  const types = await codegen({
    filename: `${name}.ts`,
    schema: schemaDocument,
    schemaAst: schema,
    documents: [{ location, document }],
    plugins: [{ operations: {} }],
    pluginMap: { operations: operationsPlugin },
    config: {
      namingConvention: "keep",
      omitOperationSuffix: true,
      scalars: Object.fromEntries(texts.map((scalar) => [scalar, "string"])),
    },
  });
  writeFileSync(`src/generated/${name}.graphql.ts`, types);
}

const entries = files.map(({ name }) => {
  const module = `import("./${name}.graphql.js")`;
  return `  ${name}: { variables: ${module}.${name}Variables; data: ${module}.${name} };\n`;
});
writeFileSync(
  "src/generated/operations.ts",
  `export interface Operations {\n${entries.join("")}}\n`,
);

const routes = await openapiTypes(readFileSync("../docs/openapi.json"), {
  defaultNonNullable: false,
});
writeFileSync("src/generated/routes.ts", astToString(routes));

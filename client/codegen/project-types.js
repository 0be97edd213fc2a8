// What `hubgate types` runs. It reads operations as JSON, and prints their declarations.

import { readFileSync } from "node:fs";
import { json } from "node:stream/consumers";
import { buildSchema } from "graphql";
import { mistakesIn, typesOf } from "./operations.js";

const operations = /** @type {import("./operations.js").Operation[]} */ (await json(process.stdin));
const text = readFileSync(new URL("schema.graphql", import.meta.url), "utf8");
const schema = buildSchema(text, { assumeValid: true });

const mistakes = mistakesIn(schema, operations);
if (mistakes.length > 0) {
  console.error(mistakes.join("\n"));
  process.exitCode = 1;
} else {
  const { types, members } = await typesOf(schema, operations);
  console.log(`import "hubgate";

${types}

declare module "hubgate" {
  interface ProjectOperations {${members.map((member) => `\n    ${member}`).join("")}
  }
}`);
}

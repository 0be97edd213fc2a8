// GitHub's schema, without the descriptions that are most of its size.

import { schema as github } from "@octokit/graphql-schema";
import { buildASTSchema, buildClientSchema, parse, print, printSchema, visit } from "graphql";

const whole = buildClientSchema(/** @type {any} */ (github.json), { assumeValid: true });
const bare = visit(parse(printSchema(whole), { noLocation: true }), {
  leave: (node) => ("description" in node ? { ...node, description: undefined } : undefined),
});

export const text = print(bare);
export const schema = buildASTSchema(bare, { assumeValid: true });

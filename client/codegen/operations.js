// The TypeScript types of operations, from GitHub's schema.

import { plugin } from "@graphql-codegen/typescript-operations";
import { getOperationAST, parse, validate, visit } from "graphql";

/** @typedef {{ name: string, file: string, text: string }} Operation */

const TEXTS = ["Base64String", "Date", "DateTime", "GitObjectID", "GitTimestamp", "HTML", "URI"];

/**
 * What GitHub would refuse, each with its file and line.
 *
 * @param {import("graphql").GraphQLSchema} schema
 * @param {Operation[]} operations
 */
export function mistakesIn(schema, operations) {
  return operations.flatMap(({ file, text }) => {
    /** @param {import("graphql").GraphQLError} error */
    const named = ({ locations, message }) => `${file}:${locations?.[0]?.line ?? 1}: ${message}`;
    try {
      return validate(schema, parse(text)).map(named);
    } catch (error) {
      return [named(/** @type {import("graphql").GraphQLError} */ (error))];
    }
  });
}

/**
 * The types, and for each operation the member of an interface that names them.
 *
 * @param {import("graphql").GraphQLSchema} schema
 * @param {Operation[]} operations
 */
export async function typesOf(schema, operations) {
  const documents = operations.map(({ name, text }) => ({ name, document: scoped(name, text) }));
  const { prepend = [], content } = await plugin(schema, documents, {
    namingConvention: "keep",
    scalars: Object.fromEntries(TEXTS.map((scalar) => [scalar, "string"])),
  });
  const members = documents.map(({ name, document }) => {
    const type = name + (getOperationAST(document)?.operation === "query" ? "Query" : "Mutation");
    return `${name}: { variables: ${type}Variables; data: ${type} };`;
  });
  return { types: [...prepend, content].filter(Boolean).join("\n").trimEnd(), members };
}

/**
 * Two operations may have fragments of one name.
 *
 * @param {string} operation
 * @param {string} text
 */
function scoped(operation, text) {
  /** @param {{ name: import("graphql").NameNode }} node */
  const rename = (node) => ({
    ...node,
    name: { ...node.name, value: `${operation}_${node.name.value}` },
  });
  return visit(parse(text), { FragmentDefinition: rename, FragmentSpread: rename });
}

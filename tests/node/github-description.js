// Judges REST exchanges by GitHub's description of github.com.

import { readFileSync } from "node:fs";
import Ajv from "ajv";
import { input, output } from "./io.js";

const file = "node_modules/@octokit/openapi/generated/api.github.com.json";
const description = JSON.parse(readFileSync(file, "utf8"), (_, schema) => {
  // An account is a user or an enterprise. This package writes that `anyOf` as `allOf`.
  if (schema?.allOf?.at(-1).$ref?.endsWith("/enterprise")) {
    return { anyOf: [...schema.allOf, { type: "null" }] };
  }
  if (schema?.nullable === true && !schema.type) {
    return { anyOf: [{ ...schema, nullable: undefined }, { type: "null" }] };
  }
  if (schema?.nullable === true && schema.enum) schema.enum = [...new Set([...schema.enum, null])];
  return schema;
});
const ajv = new Ajv({ strict: false, validateSchema: false, validateFormats: false });
ajv.addSchema({ components: { schemas: description.components.schemas } }, "github");
const resolve = (item) =>
  item?.$ref
    ?.split("/")
    .slice(1)
    .reduce((parent, key) => parent[key], description) ?? item;

function find(method, path) {
  const fits = (template) => new RegExp(`^${template.replace(/{.*?}/g, "[^/]+")}$`).test(path);
  const operations = Object.entries(description.paths).filter(([template]) => fits(template));
  return operations.map(([, item]) => item[method.toLowerCase()]).find(Boolean);
}

// `enabledForGitHubApps` is false for much that an app calls with its JWT, its client secret or a
// user's token, even `GET /user`. It is decisive only for an installation's token.
const FOR_USER_TOKENS = [
  "orgs/get-membership-for-authenticated-user",
  "users/get-authenticated",
  "users/list-emails-for-authenticated-user",
];
function isOpen(operation, credential) {
  const isMarked = operation["x-github"].enabledForGitHubApps;
  const isForApps = operation["x-github"].category === "apps";
  if (credential.includes("ghp_")) return true;
  if (credential.includes("ghs_")) return isMarked;
  if (!credential.includes("ghu_")) return isForApps;
  return isMarked || isForApps || FOR_USER_TOKENS.includes(operation.operationId);
}

function mismatch(content, text) {
  const schema = content?.["application/json"]?.schema;
  if (!schema) return text ? "has a body that is not described" : null;
  const validate = ajv.compile(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"github#/')));
  return validate(JSON.parse(text)) ? null : ajv.errorsText(validate.errors);
}

const operations = new Set();
function judge({ method, url, credential, body, status, answer }) {
  const { pathname, searchParams } = new URL(url.replace("/api/v3", ""), "https://api.test");
  const operation = find(method, pathname);
  if (!operation) return "does not exist";
  operations.add(operation.operationId);
  if (!isOpen(operation, credential)) return "is not open to apps";
  const known = (operation.parameters ?? []).map((parameter) => resolve(parameter).name);
  const unknown = [...searchParams.keys()].find((name) => !known.includes(name));
  if (unknown) return `has no parameter ${unknown}`;
  const refused = body && mismatch(operation.requestBody?.content, body);
  if (refused || status >= 300) return refused;
  const response = resolve(operation.responses[status]);
  return response ? mismatch(response.content, answer) : `never answers ${status}`;
}

const problems = input.flatMap((exchange) => {
  const problem = judge(exchange);
  return problem ? [`${exchange.method} ${exchange.url} ${problem}`] : [];
});
output({ problems: [...new Set(problems)], operations: [...operations].sort() });

// Judges events by GitHub's description of its webhooks.

import { createRequire } from "node:module";
import Ajv from "ajv/dist/2020.js";
import { input, output } from "./io.js";

const load = createRequire(import.meta.url);
const hooks = load("./node_modules/@octokit/openapi-webhooks/generated/api.github.com.json");
const options = { strict: false, validateSchema: false, validateFormats: false, allErrors: true };
const ajv = new Ajv(options).addSchema({ components: hooks.components }, "github");

const problems = input.flatMap(({ name, payload }) => {
  const kind = [name, payload.action].filter(Boolean).join("-").replaceAll("_", "-");
  const { schema } = hooks.webhooks[kind].post.requestBody.content["application/json"];
  const validate = ajv.getSchema(`github${schema.$ref}`);
  return validate(payload) ? [] : [`${kind}: ${ajv.errorsText(validate.errors)}`];
});
output([...new Set(problems)]);

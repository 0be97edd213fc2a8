import { createRequire } from "node:module";
import { sign } from "@octokit/webhooks-methods";
import { input, output } from "./io.js";

const events = createRequire(import.meta.url)("@octokit/webhooks-examples");
const deliveries = events.flatMap(({ name, examples }) =>
  examples.map(async (example) => {
    const body = JSON.stringify(example);
    return { event: name, body, signature: await sign(input.secret, body) };
  }),
);
output(await Promise.all(deliveries));

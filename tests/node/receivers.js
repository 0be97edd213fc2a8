// Receives webhooks with the stock library that its first argument names.

import { createServer } from "node:http";
import { createNodeMiddleware, Webhooks } from "@octokit/webhooks";
import createHandler from "github-webhook-handler";

const [library, port, secret] = process.argv.slice(2);
const print = ({ payload }) => console.log(`got repository ${payload.repository.name}`);

const webhooks = new Webhooks({ secret });
webhooks.on("repository", print);
const handler = createHandler({ path: "/", secret })
  .on("repository", print)
  .on("error", console.log);
const listeners = {
  octokit: createNodeMiddleware(webhooks, { path: "/" }),
  "github-webhook-handler": (request, response) => handler(request, response, () => {}),
};
createServer(listeners[library]).listen(Number(port), "127.0.0.1");

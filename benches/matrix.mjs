// Many CI jobs that ask at once, through the code of the package's commands.
import { json } from "node:stream/consumers";
import { token } from "../client/dist/commands/job.js";

const began = performance.now();
const jobs = (await json(process.stdin)).map(async ({ variables, request }) => {
  // It reads them before it first waits.
  Object.assign(process.env, variables);
  await token(request);
  return (performance.now() - began) / 1000;
});
console.log(JSON.stringify(await Promise.all(jobs)));

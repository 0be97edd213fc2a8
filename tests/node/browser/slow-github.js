// The account page while GitHub takes its time, and around an install.

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(`${input.url}/api/auth/start`);
  await click(page, "button", "Continue as sample-owner");
  await click(page, "link", "Install");
  await click(page, "button", "Install on acme");
  await page.locator("summary").waitFor();
  await page.goBack();
  await click(page, "button", "Install on sample-owner");
  await page.locator("summary").nth(1).waitFor();
  const isError = await page.locator("#notice.error").count();

  // The first call of each kind waits until it is let go.
  const held = [];
  const hold = (path) => page.route(path, (route) => held.push(route), { times: 1 });
  await hold("**/api/install/status*");
  await page.reload();
  const meanwhile = await page.locator("#installations-state:not(:empty)").textContent();
  await page.locator("#sessions li").waitFor();
  await held.pop().continue();
  await page.locator("summary").first().waitFor();

  await hold("**/api/github/graphql");
  await Promise.all([page.waitForRequest("**/api/github/graphql"), click(page, "button", "Run")]);
  await page.locator("#operation").selectOption("OrganizationSummary");
  await click(page, "button", "Run");
  await page.getByText("GitHub answered OrganizationSummary.").waitFor();
  const late = page.waitForResponse("**/api/github/graphql");
  await held.pop().continue();
  await (await late).finished();
  const { data } = JSON.parse(await page.locator("#result").textContent());
  return { isError, meanwhile, shown: Object.keys(data) };
});
output(seen);

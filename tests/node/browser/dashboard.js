// A newcomer's way through the example dashboard.

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({ viewport: { width: 1040, height: 700 } }, async (page) => {
  const seen = {};
  const heading = (name) => page.getByRole("heading", { name, exact: true }).waitFor();
  const rows = () => page.locator(".list > li").count();

  await page.goto(input.url);
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-owner");
  await click(page, "link", "Install the app");
  await click(page, "button", "Install on acme");
  await click(page, "link", "acme");
  await page.locator(".chart").waitFor();
  await page.getByRole("button", { name: "Sign out" }).waitFor();
  seen.facts = await page.locator("dd").allTextContents();
  seen.opened = await page
    .locator(".bars .opened")
    .evaluateAll((bars) => bars.reduce((sum, bar) => sum + Number(bar.dataset.count), 0));
  if (input.screenshot) await page.screenshot({ path: input.screenshot });

  for (const [tab, first] of [
    ["Repositories", "website"],
    ["Teams", "Everyone"],
  ]) {
    await click(page, "link", tab);
    await page.getByText(first, { exact: true }).waitFor();
    seen[tab] = [await rows()];
    seen.forks ??= await page.getByText("Fork", { exact: true }).count();
    await click(page, "link", "Next page");
    await page.getByRole("link", { name: "First page" }).waitFor();
    seen[tab].push(await rows());
  }
  await click(page, "link", "Owners");
  await heading("What the app can reach");

  // Two hooks share one request, and an outage is not a sign-out.
  seen.requests = 0;
  await page.route("**/api/auth/session", (route) => {
    seen.requests++;
    return route.fulfill({ status: 503, json: { error: "database_unavailable" } });
  });
  await page.reload();
  await page.getByRole("button", { name: "Reconnect" }).waitFor();
  seen.signInOffered = await page.getByRole("link", { name: "Sign in" }).count();
  await page.unrouteAll();
  await click(page, "button", "Reconnect");
  await page.getByRole("button", { name: "Sign out" }).waitFor();

  const other = await page.context().newPage();
  await other.goto(`${input.url}/account`);
  await click(other, "button", "Sign out");
  await heading("Your organizations at a glance");

  // The guard leads through a sign-in and back, also if the first try is cancelled.
  await page.goto(`${input.url}/orgs/acme/owners?a=1&b=2`);
  await click(page, "button", "Cancel");
  await page.getByText("You cancelled on GitHub").waitFor();
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-member");
  await heading("For owners only");
  seen.cameBackTo = page.url().replace(input.url, "");
  return seen;
});
output(seen);

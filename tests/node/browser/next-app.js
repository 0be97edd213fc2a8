// Signs in from a deep link of a Next.js app, installs, and looks at the account page.

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  const here = async () =>
    `${page.url().replace(input.url, "")} ${await page.locator("h1").first().innerText()}`;
  const returnTo = encodeURIComponent(input.page);
  await page.goto(`${input.url}/api/auth/start?returnTo=${returnTo}`);
  await click(page, "button", "Continue as sample-owner");
  await page.waitForURL(`${input.url}/**`);
  const afterSignIn = await here();
  await page.goto(`${input.url}/api/install/start?returnTo=${returnTo}`);
  await click(page, "button", "Install on acme");
  await page.waitForURL(`${input.url}/**`);
  const afterInstall = await here();
  await page.goto(`${input.url}/account?installError=not_accessible`);
  // Hubgate's page shows the user only once its scripts have come and run.
  const account = page.getByText(/Our own account page|Sample Owner/).first();
  return [afterSignIn, afterInstall, await account.innerText()];
});
output(seen);

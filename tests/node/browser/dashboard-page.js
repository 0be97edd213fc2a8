// What one page of the dashboard settles on, and whether it showed that it was loading.

import { input, output } from "../io.js";
import { withPage } from "./chromium.js";

const seen = await withPage({ viewport: { width: 340, height: 700 } }, async (page) => {
  await page.context().addCookies([{ name: "gh_session", value: input.session, url: input.url }]);
  await page.goto(input.url + input.path, { waitUntil: "commit" });
  const loading = page.getByRole("status", { name: "Loading" });
  if (input.isSlow) await loading.waitFor();
  await page.waitForLoadState();
  await loading.waitFor({ state: "hidden" });
  const overflows = await page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
  return overflows ? "It overflows a phone" : page.locator("main").innerText();
});
output(seen);

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-member");
  const notice = await page.locator("#notice:not(:empty)").textContent();

  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-owner");
  await page.locator("[data-admin]").nth(1).waitFor();
  return { notice, badges: await page.locator("#installations .badge").allTextContents() };
});
output(seen);

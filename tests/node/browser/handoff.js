import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "button", "Continue as sample-owner");
  await page.waitForURL(/signed-in\?code=/);
  return page.locator("body").textContent();
});
output(seen);

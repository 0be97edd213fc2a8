import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const heading = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "button", "Continue to GitHub");
  await click(page, "button", "Create GitHub App");
  await page.waitForURL("**/created?*");
  return page.getByRole("heading").textContent();
});
output(heading);

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-owner");
  await click(page, "link", "Install");
  await click(page, "button", "Install on acme");
  await page.locator("summary .title").waitFor();

  await page.goto(input.github);
  await page.getByLabel("Repository").selectOption({ label: "acme/api" });
  await page.getByLabel("Title").fill("<b>Broken</b>");
  await click(page, "button", "Open an issue");
  await page.locator("legend").waitFor();
  for (let tries = 0; tries < 100 && (await page.getByText("No comment yet").count()); tries++) {
    await page.waitForTimeout(200);
    await page.reload();
  }
  return page.locator("legend, fieldset p").allTextContents();
});
output(seen);

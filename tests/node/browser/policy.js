import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const notice = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-owner");
  await page.getByText("Missing an organization?").waitFor();
  // The page fills in the organization once it has this list, which must not be in mid-typing.
  await page.locator("#installations > *, #no-installations:visible").first().waitFor();
  await page.locator("#operation").selectOption("OrgRepositories");
  await page.getByLabel("Organization", { exact: true }).fill("acme");
  await click(page, "button", "Run");
  return page.locator("#notice:not(:empty)").textContent();
});
output(notice);

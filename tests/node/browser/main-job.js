import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(input.url);
  await click(page, "link", "Sign in with GitHub");
  await click(page, "button", "Continue as sample-owner");
  await click(page, "link", "Install");
  await click(page, "button", "Install on acme");

  const installation = await page.locator("summary .title").textContent();
  await page.locator("summary").click();
  await page.getByText("acme/website").waitFor();
  const repositories = await page.locator(".repositories .title").allTextContents();

  await page.locator("#operation").selectOption("OrgRepositories");
  await click(page, "button", "Run");
  const result = JSON.parse(await page.locator("#result:not(:empty)").textContent());

  await click(page, "button", "Sign out");
  await page.getByRole("link", { name: "Sign in with GitHub" }).waitFor();
  const afterSignOut = await page.evaluate(async () => (await fetch("/api/auth/session")).json());
  return { installation, repositories, result, afterSignOut };
});
output(seen);

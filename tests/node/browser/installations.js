// A member asks for the app on the stand-in's pages, and an owner installs it,
// opens an issue, and removes it.

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  const manage = async (...buttons) => {
    await page.goto(input.github);
    await click(page, "link", "Manage installations");
    for (const name of buttons) await click(page, "button", name);
  };
  const sentOn = () => page.waitForURL((url) => url.pathname !== "/settings/installations");

  await manage("Continue as sample-member", "Ask an owner of acme");
  await sentOn();
  await manage("Cancel the request", "Ask an owner of acme");
  await sentOn();
  await page.context().clearCookies();
  await manage("Continue as sample-owner", "Approve the request");
  await sentOn();
  await page.goto(input.github);
  await page.getByLabel("Repository").selectOption({ label: "acme/api" });
  await page.getByLabel("Title").fill("<b>Broken</b>");
  await click(page, "button", "Open an issue");
  await page.getByText("acme/api#1: <b>Broken</b>").waitFor();
  await manage("Suspend on acme", "Unsuspend on acme", "Uninstall from acme");
  await page.getByText("Uninstall from acme").waitFor({ state: "hidden" });
  await page.getByRole("link", { name: "Cancel" }).waitFor();
  return page.getByRole("button").allTextContents();
});
output(seen);

// Opens a page, presses what the tutorial says to, and reads the page once it has this text.

import { input, output } from "../io.js";
import { withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(input.url);
  for (const name of input.choices) {
    const named = (role) => page.getByRole(role, { name, exact: true });
    await named("link").or(named("button")).click();
  }
  await page.getByText(input.text).first().waitFor();
  return page.locator("body").innerText();
});
output(seen);

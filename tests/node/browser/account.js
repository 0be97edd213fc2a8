import { input, output } from "../io.js";
import { withPage } from "./chromium.js";

/** Tabs to the control with this text, and presses Enter. */
async function press(page, text) {
  await page.getByText(text, { exact: true }).filter({ visible: true }).waitFor();
  for (let tabs = 0; tabs < 30; tabs++) {
    await page.keyboard.press("Tab");
    const focused = await page.evaluate(() => document.activeElement.textContent);
    if (focused === text) return page.keyboard.press("Enter");
  }
  throw new Error(`The keyboard cannot reach ${text}`);
}

const seen = await withPage({ viewport: { width: 320, height: 640 } }, async (page) => {
  const notices = [];
  for (const query of [
    "authError=expired_state",
    "installError=not_accessible",
    "authError=<b>",
    "install=pending",
  ]) {
    await page.goto(`${input.url}/account?${query}`);
    notices.push(await page.getByRole("alert").textContent());
  }

  await press(page, "Sign in with GitHub");
  await press(page, "Continue as sample-outsider");
  const otherSession = await page.locator("#sessions .title").nth(1).textContent();
  const name = await page.locator("#name").textContent();
  await press(page, "Run");
  const result = JSON.parse(await page.locator("#result:not(:empty)").textContent());
  const overflowsPhone = await page.evaluate(
    () => document.documentElement.scrollWidth > innerWidth,
  );
  await press(page, "End");
  await page.locator("#sessions li").nth(1).waitFor({ state: "detached" });

  const clientError = await page.evaluate(async () => {
    const { Hubgate } = await import("/hubgate.js");
    return new Hubgate().query("Unlisted").catch(({ code, status }) => ({ code, status }));
  });
  return {
    notices,
    name,
    otherSession,
    viewer: result.data.viewer.login,
    overflowsPhone,
    clientError,
  };
});
output(seen);

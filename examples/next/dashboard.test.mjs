// Tests a production build in a browser: `npm test`. CHROMIUM names one that Playwright did not install.

import assert from "node:assert/strict";
import { after, beforeEach, test } from "node:test";
import { freePort, startHubgate } from "hubgate/testing";
import { chromium } from "playwright-core";

const port = await freePort();
const baseURL = `http://127.0.0.1:${port}`;
const hubgate = await startHubgate({ settings: { NEXT_PUBLIC_APP_URL: baseURL } });
await hubgate.launch("next build && next start --hostname 127.0.0.1", { port });
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
beforeEach(() => hubgate.reset());
after(() => Promise.all([browser.close(), hubgate.stop()]));

/** Opens a page on a phone as this person, and waits for it to show the text. */
async function expectPage({ storageState }, path, text) {
  const page = await browser.newPage({
    baseURL,
    storageState,
    viewport: { width: 340, height: 700 },
  });
  await page.goto(path);
  await page.locator("main").getByText(text).first().waitFor();
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  await page.close();
}

test("an owner sees more of an organization than a member", async () => {
  const [owner, member] = [await hubgate.signIn(), await hubgate.signIn("sample-member")];
  await member.request("acme");
  await expectPage(member, "/orgs/acme", "The app is not installed here");

  await owner.approve("acme");
  await expectPage(owner, "/orgs/acme/owners", "Members: 2");
  await expectPage(member, "/orgs/acme/owners", "For owners only");
});

test("it says when the app is suspended", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  await owner.suspend("acme");
  await expectPage(owner, "/orgs/acme", "The app is suspended here");
  await expectPage(owner, "/orgs/acme/owners", "The app is suspended here");
});

test("it says when GitHub is down", async () => {
  const owner = await hubgate.signIn();
  await owner.install("acme");
  await hubgate.github.fail();
  await expectPage(owner, "/orgs/acme/teams", "GitHub is not answering");
  await expectPage(owner, "/orgs/acme/owners", "GitHub is not answering");
});

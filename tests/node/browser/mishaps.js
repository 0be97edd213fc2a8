// Each action of the account page or the dashboard, against each mishap. No page may then claim a
// success, show one user's data to another, or change anything.

import assert from "node:assert/strict";
import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const { url, site, screenshots, isSlow } = input;

/** Each action's page and button, and what its failure must say beside the cause. */
const ACTIONS = {
  account: [
    ["/account", "Revoke agent", "agent may still act"],
    ["/account", "Allow nightly"],
    ["/account", /^End the session/, "may still be signed in"],
    ["/account", "Sign out everywhere", "other sessions may still be signed in"],
    ["/account", "Sign out", "may still be signed in"],
    ["/account", "Refresh"],
    ["/account", "Run"],
  ],
  dashboard: [
    ["/services", "Revoke agent", "grant still stands"],
    ["/services", "Allow nightly", "Nothing was allowed"],
    ["/account", "Sign out everywhere", "other sessions may still be signed in"],
    ["/account", "Sign out", "That failed"],
  ],
}[site];

const count = await withPage({}, async (page) => {
  const context = page.context();
  const { request } = context;
  const ask = async (path, cookie) => (await fetch(url + path, { headers: { cookie } })).json();
  const says = (text) => page.getByText(text).filter({ visible: true }).first().waitFor();

  /** With no page, so that no tab is told. Returns the cookie. */
  async function signIn(user) {
    await context.clearCookies();
    await request.post((await request.get(`${url}/api/auth/start`)).url(), { form: { user } });
    const { value } = (await context.cookies()).find(({ name }) => name === "gh_session");
    return `gh_session=${value}`;
  }
  async function grant() {
    const begun = await request.post(`${url}/api/auth/grants`, { data: { service: "agent" } });
    const { session } = await (await request.get(`${url}/api/auth/session`)).json();
    await request.post((await begun.json()).url, { form: { user: session.user.id } });
  }
  const use = async (cookie) =>
    context.addCookies([{ name: "gh_session", value: cookie.split("=")[1], url }]);
  const stateOf = async (cookie) => [
    (await ask("/api/auth/grants", cookie)).grants.map(({ granted }) => granted),
    (await ask("/api/auth/session?all=1", cookie)).sessions.length,
  ];

  /** While GitHub is slow, each action has happened by the time that the page says so. */
  async function succeed([path, name], cookie) {
    const sessions = (await stateOf(cookie))[1];
    await page.goto(url + path);
    const button = page.getByRole("button", { name, exact: true }).first();
    await button.click();
    if (name === "Revoke agent") {
      await page.getByRole("button", { name: "Allow agent" }).waitFor();
      assert.deepEqual((await stateOf(cookie))[0], [false, false]);
    } else if (String(name).startsWith("Sign out")) {
      await says("Sign in with GitHub");
      assert.equal((await ask("/api/auth/session", cookie)).session, null);
    } else if (name instanceof RegExp) {
      await page
        .locator("#sessions li")
        .nth(sessions - 1)
        .waitFor({ state: "detached" });
      assert.equal((await stateOf(cookie))[1], sessions - 1);
    } else if (name === "Refresh") {
      await page.locator("#refresh:not([aria-busy])").waitFor();
      assert.equal(await page.locator("#notice").textContent(), "");
    } else {
      await says(name === "Run" ? "GitHub answered" : "Continue as sample-owner");
    }
  }
  if (isSlow) {
    let cookie;
    for (const action of ACTIONS) {
      cookie ??= await signIn(101);
      await succeed(action, cookie);
      if (String(action[1]).startsWith("Sign out")) cookie = undefined;
    }
    return ACTIONS.length;
  }

  await signIn(102);
  const member = await signIn(102);
  await grant();
  await signIn(101);
  const owner = await signIn(101);
  await grant();
  const before = await Promise.all([owner, member].map(stateOf));
  await page.clock.install();

  /** Each makes its trouble, and returns how to see what the page made of it. */
  const MISHAPS = {
    async "another user signs in"() {
      await use(member);
      return async () => {
        await says(/sample-member/);
        assert.doesNotMatch(await page.locator("body").innerText(), /sample-owner/);
      };
    },
    async "the session ends"(button) {
      await use(`gh_session=${"0".repeat(64)}`);
      // Then there is nothing left to do for this one.
      if (button === "Sign out") return () => says("Sign in with GitHub");
      return (consequence) => says(consequence ?? "session has ended");
    },
    async "Hubgate is down"() {
      await page.route("**/api/**", (route) => route.abort());
      return (consequence) => says(consequence ?? "cannot be reached");
    },
    async "Hubgate hangs"() {
      const asked = new Promise((resolve) => page.route("**/api/**", resolve));
      return async (consequence) => {
        const held = await asked;
        await page.clock.fastForward(31_000);
        await says(consequence ?? "cannot be reached");
        await held.abort();
      };
    },
  };

  let count = 0;
  for (const [path, name, consequence] of ACTIONS) {
    for (const [mishap, make] of Object.entries(MISHAPS)) {
      await page.unrouteAll({ behavior: "ignoreErrors" });
      await use(owner);
      await page.goto(url + path, { waitUntil: "networkidle" });
      const check = await make(name);
      await page.getByRole("button", { name, exact: true }).first().click();
      await check(consequence).catch((cause) => assert.fail(`${name}, when ${mishap}: ${cause}`));
      const claim = name === "Sign out" ? /no longer act/ : /no longer act|You are signed out\./;
      assert.doesNotMatch(await page.locator("body").innerText(), claim);
      assert.deepEqual(await Promise.all([owner, member].map(stateOf)), before);
      count++;
    }
  }

  // A tab that is only open follows a sign-in in another.
  await page.unrouteAll({ behavior: "ignoreErrors" });
  await use(owner);
  await page.goto(`${url}/account`, { waitUntil: "networkidle" });
  for (const [name, width] of screenshots
    ? [
        ["desktop", 1100],
        ["phone", 360],
      ]
    : []) {
    for (const path of site === "account" ? ["account"] : ["services", "", "account"]) {
      await page.setViewportSize({ width, height: 500 });
      await page.goto(`${url}/${path}`, { waitUntil: "networkidle" });
      await page.screenshot({ path: `${screenshots}/${site}-${path}-${name}.png`, fullPage: true });
    }
  }
  const other = await context.newPage();
  await other.goto(`${url}/api/auth/start`);
  await click(other, "button", "Continue as sample-member");
  await says(/sample-member/);
  assert.doesNotMatch(await page.locator("body").innerText(), /sample-owner/);
  return count;
});
output(count);

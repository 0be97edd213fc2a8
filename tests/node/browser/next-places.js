// Ends the session under an open page, and then uses each place that asks for it.

import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const { url, base } = input;
const seen = await withPage({}, async (page) => {
  const seen = {};
  const heading = page.locator("h1").first();
  const signIn = async () => {
    await click(page, "button", "Continue as sample-owner");
    await page.waitForURL(`${url}/**`);
    return `${new URL(page.url()).pathname.replace(/\/$/, "")} ${await heading.innerText()}`;
  };
  const signOut = () => page.evaluate(() => fetch("/api/auth/logout", { method: "POST" }));
  await page.goto(`${url}/api/auth/start?returnTo=${base}/places`);
  await signIn();

  for (const [role, place] of [
    ["link", "page"],
    ["link", "layout"],
    ["button", "action"],
    ["button", "handler"],
  ]) {
    await page.goto(`${url}${base}/places`, { waitUntil: "networkidle" });
    await signOut();
    // Otherwise the stand-in would let a returning user through unseen.
    await page.context().clearCookies();
    await click(page, role, place);
    seen[place] = await signIn();
  }

  // A tab polls while another signs in.
  await signOut();
  await page.context().clearCookies();
  const other = await page.context().newPage();
  await other.goto(`${url}${base}/places/in-page`);
  seen.polls = await page.evaluate(async (path) => {
    const statuses = new Set();
    for (const method of ["GET", "POST", "GET", "GET", "GET", "GET", "GET"]) {
      statuses.add((await fetch(path, { method })).status);
    }
    return [...statuses];
  }, `${base}/places/in-handler`);
  await click(other, "button", "Continue as sample-owner");
  await other.getByText("For sample-owner").waitFor();
  return seen;
});
output(seen);

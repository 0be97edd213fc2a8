import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

function findChromium() {
  const names = ["chromium", "google-chrome", "chromium-browser"];
  const onPath = names.flatMap((name) =>
    process.env.PATH.split(delimiter).map((dir) => join(dir, name)),
  );
  return process.env.CHROMIUM ?? onPath.find(existsSync);
}

/** Runs `visit` on a page. A dialog, a script error or a policy violation fails it. */
export async function withPage(options, visit) {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ["--disable-background-networking", "--disable-component-update", "--disable-quic"],
  });
  try {
    const page = await (await browser.newContext(options)).newPage();
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
    page.on("console", (line) => /Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    const seen = await visit(page);
    assert.deepEqual(faults, []);
    return seen;
  } finally {
    await browser.close();
  }
}

export function click(page, role, name) {
  return page.getByRole(role, { name, exact: true }).click();
}

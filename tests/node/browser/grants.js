// A user allows a service and revokes it, while another site tries to do the same for them.
import { once } from "node:events";
import { createServer } from "node:http";
import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const { url, installationId, path, secret, screenshot } = input;
const route = `${url}/api/auth/grants`;
// On the same site, so that the browser does send it the session's cookie.
const other = createServer((_, response) => {
  response.setHeader("content-type", "text/html");
  response.end(`<iframe src="${url}${path}"></iframe><a href="${route}?service=agent">Link</a>
    <form method=post enctype=text/plain action="${route}">
    <input name='{"service":"agent","returnTo":"/' value='"}'><button>Form</button></form>`);
}).listen(0, "127.0.0.1");
await once(other, "listening");

const seen = await withPage({}, async (page) => {
  const seen = {};
  const row = page.locator(".grant").first();
  const shown = async (button) => {
    await page.getByRole("button", { name: `${button} agent` }).waitFor();
    return (await row.innerText()).split("\n").filter(Boolean).join("|");
  };
  const act = async () => {
    const body = JSON.stringify({ service: "agent", userId: 101, installationId });
    const headers = { authorization: `Bearer ${secret}` };
    return (await fetch(`${url}/api/service/user-token`, { method: "POST", headers, body })).status;
  };
  await page.goto(`${url}/api/auth/start?returnTo=${path}`);
  await click(page, "button", "Continue as sample-owner");
  seen.offer = await shown("Allow");

  // A tab of its own, where the browser's complaints are expected.
  const [stranger, elsewhere] = [
    await page.context().newPage(),
    `http://127.0.0.1:${other.address().port}`,
  ];
  await stranger.goto(elsewhere);
  seen.framed = await stranger.frames()[1].getByText("act as you").count();
  const init = { method: "POST", credentials: "include", body: '{"service":"agent"}' };
  seen.fetched = await stranger.evaluate(
    ([route, init]) =>
      fetch(route, init).then(
        () => true,
        () => false,
      ),
    [route, init],
  );
  await click(stranger, "button", "Form");
  seen.form = JSON.parse(await stranger.locator("pre").innerText()).error;
  await stranger.goto(elsewhere);
  await click(stranger, "link", "Link");
  await stranger.waitForURL(/grants/);
  seen.flows = (await page.context().cookies()).filter(({ name }) => name.includes("grant")).length;

  seen.statuses = [await act()];
  await click(page, "button", "Allow agent");
  await click(page, "button", "Continue as sample-owner");
  seen.unused = await shown("Revoke");
  seen.statuses.push(await act());
  await page.reload();
  seen.used = await shown("Revoke");
  if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });
  await click(page, "button", "Revoke agent");
  await shown("Allow");
  seen.statuses.push(await act());
  return seen;
});
other.close().closeAllConnections();
output(seen);

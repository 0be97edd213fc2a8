import { input, output } from "../io.js";
import { click, withPage } from "./chromium.js";

const seen = await withPage({}, async (page) => {
  await page.goto(`${input.preview}/orgs/acme/teams`);
  await click(page, "button", "Continue as sample-owner");
  await page.getByText("Everyone").waitFor();
  const url = page.url();
  const cookies = (await page.context().cookies()).filter(({ name }) =>
    /^(gh_|hubgate)/.test(name),
  );
  await click(page, "button", "Sign out");
  await page.getByRole("link", { name: "Sign in with GitHub" }).waitFor();
  return { url, cookies: cookies.map(({ name, domain, httpOnly }) => [name, domain, httpOnly]) };
});
output(seen);

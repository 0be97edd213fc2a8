import type { Hubgate, Installation } from "hubgate";
import { getHubgate } from "hubgate/next";
import type { ReactNode } from "react";
import type { Props } from "@/lib/organization";
import { explained, Notice, needsSingleSignOn, SINGLE_SIGN_ON } from "./states";

type Given = { hubgate: Hubgate; login: string; after?: string; installation: Installation };

/** A page about an organization where the app is at work. Of any other it says why, and what to do. */
export function organizationPage(page: (given: Given) => Promise<ReactNode>) {
  return explained(async ({ params, searchParams }: Props) => {
    const [{ login }, { after }, hubgate] = await Promise.all([params, searchParams, getHubgate()]);
    const find = async (refresh: boolean) =>
      (await hubgate.installations({ refresh })).find(
        ({ account }) => account?.login.toLowerCase() === login.toLowerCase(),
      );
    const known = await find(false);
    // Hubgate's list may be 5 minutes old.
    const installation = known && !known.suspended ? known : await find(true);
    if (installation && !installation.suspended)
      return page({ hubgate, login, after, installation });
    if (installation) {
      return (
        <Notice title="The app is suspended here">
          <p>An owner of {login} can lift that in the organization's settings on GitHub.</p>
        </Notice>
      );
    }
    if (needsSingleSignOn((await hubgate.query("OrganizationSummary", { login })).errors)) {
      return (
        <Notice title="Single sign-on hides this organization">
          <p>{SINGLE_SIGN_ON}</p>
        </Notice>
      );
    }
    return (
      <Notice title="The app is not installed here">
        <p>Or you are no member of {login}. If you are no owner there, GitHub asks one for you.</p>
        <a href="/api/install/start?returnTo=/" className="button primary">
          Install the app
        </a>
      </Notice>
    );
  });
}

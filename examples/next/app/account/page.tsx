import { getHubgate, signInPath } from "hubgate/next";
import Link from "next/link";
import { SignOutEverywhere } from "@/components/sign-out-everywhere";
import { explained, Notice } from "@/components/states";

type Props = { searchParams: Promise<{ authError?: string; installError?: string }> };

// Anyone can write a code into a link, so one that is not here is never shown.
const WORDS = new Map([
  ["access_denied", "You cancelled on GitHub, so nothing has changed."],
  ["not_allowed", "This site is open only to certain people, and your account is not among them."],
  ["expired_state", "That took longer than 10 minutes. Please start again."],
  ["wrong_account", "You chose another account on GitHub, so nothing was allowed."],
  ["service_changed", "What that service asks for has changed. Please read it again."],
  ["sso_required", "Complete that organization's single sign-on on GitHub, then sign in again."],
  ["not_accessible", "That installation is suspended, gone, or not one that you can access."],
]);

/** Hubgate sends the browser here when a sign-in, an install or a granting has failed. */
export default explained(async function Account({ searchParams }: Props) {
  const [{ authError, installError }, hubgate] = await Promise.all([searchParams, getHubgate()]);
  const session = await hubgate.session();
  // As after Back and a second install, which GitHub has done all the same.
  const code = authError ?? (installError === "invalid_state" ? undefined : installError);
  return (
    <>
      {code && (
        <p className="warning">{WORDS.get(code) ?? "That did not work. Please try again."}</p>
      )}
      {session ? (
        <Notice title={`Signed in as ${session.user.login}`}>
          <p>
            <Link href="/" prefetch={false}>
              Your organizations
            </Link>
          </p>
          <SignOutEverywhere userId={session.user.id} />
        </Notice>
      ) : (
        <Notice title="You are signed out">
          <p>
            {/* With no path, it leads where the sign-in that failed was to. */}
            <a href={signInPath("")} className="button primary">
              Sign in with GitHub
            </a>
          </p>
        </Notice>
      )}
    </>
  );
});

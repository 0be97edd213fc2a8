import { getHubgate, signInPath } from "hubgate/next";
import Link from "next/link";
import { Avatar } from "@/components/avatar";
import { explained, Notice } from "@/components/states";

const INSTALL = "/api/install/start?returnTo=/";

type Props = { searchParams: Promise<{ install?: string }> };

export default explained(async function Home({ searchParams }: Props) {
  const [{ install }, hubgate] = await Promise.all([searchParams, getHubgate()]);
  if (!(await hubgate.session())) {
    return (
      <Notice title="Your organizations at a glance">
        <p>Repositories, teams and pull requests, as far as GitHub lets you see them.</p>
        <a href={signInPath()} className="button primary">
          Sign in with GitHub
        </a>
      </Notice>
    );
  }
  // Hubgate's list may be 5 minutes old, and an owner may just have approved a request.
  const installations = await hubgate
    .installations({ refresh: true })
    .catch(() => hubgate.installations());
  const requested = install === "pending" && (
    <p className="warning">
      Your request is sent. The organization shows here once an owner approves it.
    </p>
  );
  const organizations = installations.flatMap(({ account, suspended }) =>
    account?.type === "Organization" ? [{ ...account, suspended }] : [],
  );
  if (organizations.length === 0) {
    return (
      <Notice title="No organization yet">
        {requested}
        <p>Install the app on one. If you are no owner there, GitHub asks one for you.</p>
        <p className="muted">
          One with single sign-on shows only if you completed that before you signed in.
        </p>
        <a href={INSTALL} className="button primary">
          Install the app
        </a>
      </Notice>
    );
  }
  return (
    <>
      <div className="row spread">
        <h1>Organizations</h1>
        <a href={INSTALL} className="button">
          Add another
        </a>
      </div>
      {requested}
      <ul className="card list">
        {organizations.map(({ id, login, avatarUrl, suspended }) => (
          <li key={id} className="row">
            {avatarUrl && <Avatar url={avatarUrl} size={36} />}
            <Link href={`/orgs/${login}`} prefetch={false}>
              {login}
            </Link>
            {suspended && <span className="badge">Suspended</span>}
          </li>
        ))}
      </ul>
    </>
  );
});

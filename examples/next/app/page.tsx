import { getHubgate, getSession, signInPath } from "hubgate/next";
import Link from "next/link";
import { Avatar } from "@/components/avatar";
import { explained, Notice } from "@/components/states";

const INSTALL = "/api/install/start?returnTo=/";

export default explained(async function Home() {
  if (!(await getSession())) {
    return (
      <Notice title="Your organizations at a glance">
        <p>Repositories, teams and pull requests, as far as GitHub lets you see them.</p>
        <a href={signInPath()} className="button primary">
          Sign in with GitHub
        </a>
      </Notice>
    );
  }
  const installations = await (await getHubgate()).installations();
  const organizations = installations.flatMap(({ account, suspended }) =>
    account?.type === "Organization" ? [{ ...account, suspended }] : [],
  );
  if (organizations.length === 0) {
    return (
      <Notice title="No organization yet">
        <p>Install the app on one. If you are no owner there, GitHub asks one for you.</p>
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
      <p>
        <Link href="/services" prefetch={false}>
          Services that act as you
        </Link>
      </p>
    </>
  );
});

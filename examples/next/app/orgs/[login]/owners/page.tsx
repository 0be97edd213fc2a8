import { Avatar } from "@/components/avatar";
import { organizationPage } from "@/components/organization-page";
import { Gaps, Notice } from "@/components/states";
import { nodesOf } from "@/lib/organization";

export default organizationPage(async function Owners({ hubgate, login, installation }) {
  // Having the installation shows some access. Only this shows ownership.
  if (!(await hubgate.access(installation.id)).admin) {
    return (
      <Notice title="For owners only">
        <p>GitHub does not list you as an owner of {login}.</p>
      </Notice>
    );
  }
  const [{ totalCount }, { data, errors }] = await Promise.all([
    hubgate.repositories(installation.id),
    // This operation is the project's own, in hubgate/operations.
    hubgate.query("Members", { login }),
  ]);
  const members = data?.organization?.membersWithRole;
  return (
    <section className="card">
      <h2>What the app can reach</h2>
      <p>
        It is installed on {installation.repositorySelection} repositories: {totalCount} today.
      </p>
      <a
        href={`/api/install/start?targetId=${installation.account?.id}&returnTo=/`}
        className="button"
      >
        Change that on GitHub
      </a>
      <Gaps errors={errors} />
      {members && <h2>Members: {members.totalCount}</h2>}
      {nodesOf(members).map(({ login, name, avatarUrl }) => (
        <p key={login} className="row">
          <Avatar url={avatarUrl} name={login} /> {name ?? login}
        </p>
      ))}
    </section>
  );
});

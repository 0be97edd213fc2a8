import { organizationPage } from "@/components/organization-page";
import { Notice } from "@/components/states";

export default organizationPage(async function Owners({ hubgate, login, installation }) {
  // Having the installation shows some access. Only this shows ownership.
  if (!(await hubgate.access(installation.id)).admin) {
    return (
      <Notice title="For owners only">
        <p>GitHub does not list you as an owner of {login}.</p>
      </Notice>
    );
  }
  const { totalCount } = await hubgate.repositories(installation.id);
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
    </section>
  );
});

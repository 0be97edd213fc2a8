import { getHubgate, requireSession } from "hubgate/next";
import { explained, Notice } from "@/components/states";
import type { Props } from "@/lib/organization";

export default explained(async function Owners({ params }: Props) {
  const [{ login }, hubgate] = await Promise.all([params, getHubgate()]);
  await requireSession(`/orgs/${login}/owners`);
  const installation = (await hubgate.installations()).find(
    ({ account }) => account?.login.toLowerCase() === login.toLowerCase(),
  );
  // Having the installation shows some access. Only this shows ownership.
  if (!installation || !(await hubgate.access(installation.id)).admin) {
    return (
      <Notice title="For owners only">
        <p>GitHub does not list you as an owner of {login}, or the app is not installed there.</p>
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

import { ActivityChart } from "@/components/activity-chart";
import { organizationPage } from "@/components/organization-page";
import { Gaps } from "@/components/states";
import { nodesOf } from "@/lib/organization";

export default organizationPage(async function Overview({ hubgate, login }) {
  const [summary, activity] = await Promise.all([
    hubgate.query("OrganizationSummary", { login }),
    hubgate.query("OrgScoringData", { login }),
  ]);
  const organization = summary.data?.organization;
  if (!organization) return <Gaps errors={summary.errors} />;

  const sources = nodesOf(activity.data?.organization?.repositories).filter(
    ({ isFork }) => !isFork,
  );
  const facts = {
    Repositories: organization.repositories.totalCount,
    Members: organization.membersWithRole.totalCount,
    Teams: organization.teams.totalCount,
    "You administer it": organization.viewerCanAdminister ? "Yes" : "No",
  };
  return (
    <>
      <Gaps errors={summary.errors ?? activity.errors} />
      <dl className="facts">
        {Object.entries(facts).map(([name, value]) => (
          <div key={name} className="card">
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      <section className="card">
        <h2>Pull requests by week</h2>
        <p className="muted">
          The latest 25 in each of the 10 most recently pushed repositories, without forks.
        </p>
        {activity.data?.organization && (
          <ActivityChart
            pullRequests={sources.flatMap(({ pullRequests }) => nodesOf(pullRequests))}
          />
        )}
      </section>
    </>
  );
});

import { Avatar } from "@/components/avatar";
import { organizationPage } from "@/components/organization-page";
import { Pager } from "@/components/pager";
import { Gaps, Notice } from "@/components/states";
import { nodesOf, PAGE_SIZE } from "@/lib/organization";

export default organizationPage(async function Teams({ hubgate, login, after }) {
  const { data, errors } = await hubgate.query("OrgTeamsData", { login, after, first: PAGE_SIZE });
  const teams = data?.organization?.teams;
  if (!teams) return <Gaps errors={errors} />;
  if (teams.totalCount === 0) return <Notice title="No team that you can see" />;
  return (
    <>
      <Gaps errors={errors} />
      <ul className="card list">
        {nodesOf(teams).map(({ slug, name, members, repositories }) => (
          <li key={slug} className="row spread">
            <div>
              <b>{name}</b>
              <p className="muted">
                {nodesOf(repositories)
                  .slice(0, 5)
                  .map(({ name }) => name)
                  .join(", ") || "No repository"}
                {repositories.totalCount > 5 && ` and ${repositories.totalCount - 5} more`}
              </p>
            </div>
            <span className="row muted">
              {nodesOf(members)
                .slice(0, 6)
                .map(({ login, avatarUrl }) => (
                  <Avatar key={login} url={avatarUrl} name={login} />
                ))}
              {members.totalCount} in all
            </span>
          </li>
        ))}
      </ul>
      <Pager path={`/orgs/${login}/teams`} after={after} pageInfo={teams.pageInfo} />
    </>
  );
});

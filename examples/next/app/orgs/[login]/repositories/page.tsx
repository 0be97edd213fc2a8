import { organizationPage } from "@/components/organization-page";
import { Pager } from "@/components/pager";
import { Gaps, Notice } from "@/components/states";
import { nodesOf, PAGE_SIZE } from "@/lib/organization";

export default organizationPage(async function Repositories({ hubgate, login, after }) {
  const { data, errors } = await hubgate.query("OrgRepositories", {
    login,
    after,
    first: PAGE_SIZE,
  });
  const repositories = data?.organization?.repositories;
  if (!repositories) return <Gaps errors={errors} />;
  if (repositories.totalCount === 0) return <Notice title="No repository that you can see" />;
  return (
    <>
      <Gaps errors={errors} />
      <ul className="card list">
        {nodesOf(repositories).map((repository) => (
          <li key={repository.name} className="row spread">
            <div>
              <a href={repository.url}>{repository.name}</a>
              {repository.isPrivate && <span className="badge">Private</span>}
              {repository.isFork && <span className="badge">Fork</span>}
              <p className="muted">{repository.description}</p>
            </div>
            <span className="muted">
              {[
                repository.primaryLanguage?.name,
                repository.defaultBranchRef?.name,
                `★ ${repository.stargazerCount}`,
              ]
                .filter(Boolean)
                .join(" · ")}
            </span>
          </li>
        ))}
      </ul>
      <Pager path={`/orgs/${login}/repositories`} after={after} pageInfo={repositories.pageInfo} />
    </>
  );
});

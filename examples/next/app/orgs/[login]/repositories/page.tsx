import { getHubgate } from "hubgate/next";
import { Pager } from "@/components/pager";
import { explained, Gaps, Notice } from "@/components/states";
import { nodesOf, PAGE_SIZE, type Props } from "@/lib/organization";

export default explained(async function Repositories({ params, searchParams }: Props) {
  const [{ login }, { after }, hubgate] = await Promise.all([params, searchParams, getHubgate()]);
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

const WEEKS = 8;
const WEEK = 7 * 86_400_000;

type PullRequest = { createdAt: string; mergedAt: string | null };

export function ActivityChart({ pullRequests }: { pullRequests: PullRequest[] }) {
  const now = Date.now();
  const weeks = Array.from({ length: WEEKS }, (_, index) => {
    const start = now - (WEEKS - index) * WEEK;
    const within = (at: string | null) =>
      at && Date.parse(at) > start && Date.parse(at) <= start + WEEK;
    return {
      label: new Date(start).toLocaleDateString("en", { month: "short", day: "numeric" }),
      opened: pullRequests.filter(({ createdAt }) => within(createdAt)).length,
      merged: pullRequests.filter(({ mergedAt }) => within(mergedAt)).length,
    };
  });
  const most = Math.max(...weeks.flatMap(({ opened, merged }) => [opened, merged]));
  if (most === 0)
    return <p className="muted">None was opened or merged in the last {WEEKS} weeks.</p>;

  return (
    <>
      <ol className="chart" aria-label="Pull requests by week">
        {weeks.map((week) => (
          <li key={week.label} className="week">
            <div className="bars">
              {(["opened", "merged"] as const).map((kind) => (
                <span
                  key={kind}
                  className={kind}
                  style={{ height: `${(100 * week[kind]) / most}%` }}
                  role="img"
                  aria-label={`${week[kind]} ${kind}`}
                  data-count={week[kind]}
                />
              ))}
            </div>
            {week.label}
          </li>
        ))}
      </ol>
      <p className="row muted legend">
        <i className="opened" /> Opened <i className="merged" /> Merged
      </p>
    </>
  );
}

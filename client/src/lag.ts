// GitHub can refuse a new token for a moment, until all of its servers know it.

/** As long as `@octokit/auth-app` waits. */
const LAG_MS = 5000;
const HOUR_MS = 3_600_000;

/** Until when a refusal of this token, which has just come from Hubgate, proves nothing. */
export function lagsUntil({ expiresAt }: { expiresAt: string | null }, wanted: object) {
  const madeAt = Date.parse(expiresAt ?? "") - ("userId" in wanted ? 8 : 1) * HOUR_MS;
  const isOld = Date.now() - madeAt > 60_000 && !("fresh" in wanted && wanted.fresh);
  return isOld ? 0 : Date.now() + LAG_MS;
}

/** Repeats an attempt that fails with status 401, until that time. */
export async function despiteLag<Result>(until: number, attempt: () => Promise<Result>) {
  for (let pause = 250; ; pause *= 2) {
    try {
      return await attempt();
    } catch (error) {
      if (!isRefusal(error) || Date.now() >= until) throw error;
      await new Promise((resolve) => setTimeout(resolve, Math.min(pause, until - Date.now())));
    }
  }
}

export function isRefusal(error: unknown) {
  return (error as { status?: number }).status === 401;
}

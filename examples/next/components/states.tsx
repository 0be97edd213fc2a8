import { type Answer, HubgateError } from "hubgate";
import { unstable_rethrow } from "next/navigation";
import type { ReactNode } from "react";

export function Loading() {
  return (
    <div className="card" role="status" aria-label="Loading">
      <span className="skeleton short" />
      <span className="skeleton" />
      <span className="skeleton" />
    </div>
  );
}

export function Notice({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <section className="card notice">
      <h2>{title}</h2>
      {children}
    </section>
  );
}

/** What GitHub left out of an answer, so that a gap is not taken for a zero. */
export function Gaps({ errors }: Pick<Answer, "errors">) {
  if (!errors?.length) return null;
  const why = needsSingleSignOn(errors) ? SINGLE_SIGN_ON : errors[0].message;
  return <p className="warning">GitHub left something out: {why}</p>;
}

export const SINGLE_SIGN_ON =
  "This organization uses single sign-on. Complete that on its page on GitHub, then sign out here and in again.";

export function needsSingleSignOn(errors: Answer["errors"] = []) {
  return errors.some(({ type, message }) => type === "FORBIDDEN" && message.includes("SAML"));
}

/** A page that says why it failed. In production, an error boundary is not told the cause. */
export function explained<Props>(page: (props: Props) => Promise<ReactNode>) {
  return (props: Props) =>
    page(props).catch((error) => {
      unstable_rethrow(error);
      if (!(error instanceof HubgateError)) console.error(error);
      return <Problem error={error instanceof HubgateError ? error : undefined} />;
    });
}

export function Problem({ error }: { error?: HubgateError }) {
  if (error?.status === 429) {
    return (
      <Notice title="Too many requests">
        <p>Nothing is wrong with your account. Reload in {error.retryAfter ?? 60} seconds.</p>
      </Notice>
    );
  }
  if (error && error.status < 500) {
    return (
      <Notice title="This cannot be shown">
        <p>{error.message}</p>
      </Notice>
    );
  }
  return (
    <Notice
      title={
        error?.code.startsWith("github_")
          ? "GitHub is not answering"
          : "We cannot reach our back end"
      }
    >
      <p>If you were signed in, you still are. Reload in a moment.</p>
    </Notice>
  );
}

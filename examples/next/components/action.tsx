"use client";

import { Hubgate, HubgateError } from "hubgate";
import { type ReactNode, useState } from "react";

type Props = {
  /** Whom the page shows. Nothing is done for another. */
  userId: number;
  run(hubgate: Hubgate): Promise<void>;
  /** What to say of a failure. */
  otherwise: string;
  className?: string;
  children: ReactNode;
};

/** A button whose call the browser makes itself, since a granting sets a cookie that it must bring back. */
export function Action({ userId, run, otherwise, className, children }: Props) {
  const [isBusy, setBusy] = useState(false);
  const [failure, setFailure] = useState("");
  async function attempt() {
    setBusy(true);
    setFailure("");
    await run(new Hubgate({ origin: "", userId })).catch((error) => {
      if (error.code === "other_user") return location.reload();
      const cause = error instanceof HubgateError ? error.message : "We cannot reach our back end.";
      setFailure(`${otherwise} ${cause}`);
    });
    setBusy(false);
  }
  return (
    <>
      <button type="button" className={className} disabled={isBusy} onClick={attempt}>
        {children}
      </button>
      {failure && (
        <p role="alert" className="warning">
          {failure}
        </p>
      )}
    </>
  );
}

"use client";

import { useSession } from "hubgate/react";
import Link from "next/link";
import { useEffect, useRef, useState } from "react";
import { Avatar } from "./avatar";

export function UserMenu({ signInPath }: { signInPath: string }) {
  const { status, session, refresh, signOut } = useSession();
  const [hasFailed, setFailed] = useState(false);
  useLeaveOnSignOut();

  if (status === "loading") return <span className="skeleton short" />;
  if (status === "signed-out")
    return (
      <a href={signInPath} className="button">
        Sign in
      </a>
    );
  return (
    <div className="row">
      <Link href="/services" prefetch={false}>
        Services
      </Link>
      {session && <Avatar url={session.user.avatarUrl} />}
      <Link href="/account" prefetch={false} className="login">
        {session?.user.login}
      </Link>
      {status === "unavailable" ? (
        <button type="button" onClick={refresh}>
          Reconnect
        </button>
      ) : (
        <button type="button" onClick={() => signOut().catch(() => setFailed(true))}>
          {hasFailed ? "That failed. Sign out" : "Sign out"}
        </button>
      )}
    </div>
  );
}

/** So that no tab keeps showing the data of someone who has signed out. */
function useLeaveOnSignOut() {
  const { status } = useSession();
  const wasSignedIn = useRef(false);
  useEffect(() => {
    if (status === "signed-out" && wasSignedIn.current) location.assign("/");
    wasSignedIn.current ||= status === "signed-in";
  }, [status]);
}

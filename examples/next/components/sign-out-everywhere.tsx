"use client";

import { Action } from "./action";

export function SignOutEverywhere({ userId }: { userId: number }) {
  return (
    <Action
      userId={userId}
      run={(hubgate) => hubgate.signOut({ everywhere: true })}
      otherwise="Your other sessions may still be signed in."
    >
      Sign out everywhere
    </Action>
  );
}

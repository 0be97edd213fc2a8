"use client";

import { useMemo, useSyncExternalStore } from "react";
import { Hubgate } from "./client.js";
import type { Session } from "./types.js";

type State =
  | { status: "loading"; session: null; error: null }
  | { status: "signed-in"; session: Session; error: null }
  | { status: "signed-out"; session: null; error: null }
  /** Hubgate did not answer. `session` is the last that was known. */
  | { status: "unavailable"; session: Session | null; error: Error };

export type SessionState = State & {
  /** Asks again. */
  refresh(): Promise<void>;
  /** Rejects, and leaves the user signed in, if Hubgate cannot be reached. */
  signOut: Hubgate["signOut"];
};

/** One origin's session, for every component that shows it. */
function createStore(hubgate: Hubgate, usesCookie: boolean) {
  const listeners = new Set<() => void>();
  let [asked, isAsking] = [0, false];
  let firstUser: number | undefined;
  let stopWatching: (() => void) | undefined;

  const actions = {
    async refresh() {
      const turn = ++asked;
      isAsking = true;
      const next = await hubgate.session().then(
        (session): State =>
          session
            ? { status: "signed-in", session, error: null }
            : { status: "signed-out", session, error: null },
        (error): State => ({ status: "unavailable", session: state.session, error }),
      );
      // An answer from before a sign-out must not undo it.
      if (turn !== asked) return;
      isAsking = false;
      firstUser ??= next.session?.user.id;
      // The page has the first user's data, which must not stand under another's name.
      const isAnother = next.session && next.session.user.id !== firstUser;
      if (isAnother && usesCookie && "document" in globalThis) return location.reload();
      state = { ...next, ...actions };
      for (const listener of listeners) listener();
    },
    async signOut(which?: Parameters<Hubgate["signOut"]>[0]) {
      await hubgate.signOut(which).catch(async (error) => {
        if (error.status < 500) await actions.refresh();
        throw error;
      });
      await actions.refresh();
    },
  };
  const loading: SessionState = { status: "loading", session: null, error: null, ...actions };
  let state: SessionState = loading;

  function refresh(evenIfAsking: boolean) {
    if (evenIfAsking || !isAsking) actions.refresh();
  }

  return {
    current: () => state,
    onServer: () => loading,
    subscribe(listener: () => void) {
      if (listeners.size === 0) {
        stopWatching = hubgate.watch(refresh);
        refresh(false);
      }
      listeners.add(listener);
      return () => {
        listeners.delete(listener);
        if (listeners.size > 0) return;
        stopWatching?.();
        firstUser = undefined;
      };
    },
  };
}

const stores = new Map<string, ReturnType<typeof createStore>>();

function storeOf(origin: string, sessionToken?: string) {
  const key = `${origin} ${sessionToken}`;
  const store =
    stores.get(key) ?? createStore(new Hubgate({ origin, sessionToken }), !sessionToken);
  // A server must not keep one for each visitor's token.
  if (!sessionToken || "window" in globalThis) stores.set(key, store);
  return store;
}

/**
 * Who is signed in. If that becomes another user, the page is loaded again. `origin` is where Hubgate is, if not on this page's origin. An app without
 * cookies gives the `sessionToken` of its hand-off.
 */
export function useSession({
  origin = "",
  sessionToken,
}: {
  origin?: string;
  sessionToken?: string;
} = {}): SessionState {
  const store = useMemo(() => storeOf(origin, sessionToken), [origin, sessionToken]);
  return useSyncExternalStore(store.subscribe, store.current, store.onServer);
}

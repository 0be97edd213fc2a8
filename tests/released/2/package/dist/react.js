"use client";
import { useSyncExternalStore } from "react";
import { Hubgate } from "./client.js";
/** One origin's session, for every component that shows it. */
function createStore(hubgate) {
    const listeners = new Set();
    let [asked, isAsking] = [0, false];
    let stopWatching;
    const actions = {
        async refresh() {
            const turn = ++asked;
            isAsking = true;
            const next = await hubgate.session().then((session) => session
                ? { status: "signed-in", session, error: null }
                : { status: "signed-out", session, error: null }, (error) => ({ status: "unavailable", session: state.session, error }));
            // An answer from before a sign-out must not undo it.
            if (turn !== asked)
                return;
            isAsking = false;
            state = { ...next, ...actions };
            for (const listener of listeners)
                listener();
        },
        async signOut(which) {
            await hubgate.signOut(which);
            await actions.refresh();
        },
    };
    const loading = { status: "loading", session: null, error: null, ...actions };
    let state = loading;
    function refreshIfIdle() {
        if (!isAsking)
            actions.refresh();
    }
    /** A tab on another origin cannot tell us, so coming back to this one asks too. */
    function watch() {
        const [channel, watching] = [new BroadcastChannel("hubgate"), new AbortController()];
        const { signal } = watching;
        channel.onmessage = actions.refresh;
        for (const type of ["focus", "online", "visibilitychange"]) {
            addEventListener(type, () => document.hidden || refreshIfIdle(), { signal });
        }
        refreshIfIdle();
        return () => {
            channel.close();
            watching.abort();
        };
    }
    return {
        current: () => state,
        onServer: () => loading,
        subscribe(listener) {
            if (listeners.size === 0)
                stopWatching = watch();
            listeners.add(listener);
            return () => {
                listeners.delete(listener);
                if (listeners.size === 0)
                    stopWatching?.();
            };
        },
    };
}
const stores = new Map();
/** Who is signed in. `origin` is where Hubgate is, if not on this page's origin. */
export function useSession({ origin = "" } = {}) {
    const store = stores.get(origin) ?? createStore(new Hubgate({ origin }));
    stores.set(origin, store);
    return useSyncExternalStore(store.subscribe, store.current, store.onServer);
}

"use client";
import { useMemo, useSyncExternalStore } from "react";
import { Hubgate } from "./client.js";
const RETURNS = ["focus", "online", "visibilitychange"];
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
    function refreshIfSeen() {
        if (!globalThis.document?.hidden)
            refreshIfIdle();
    }
    /** A tab on another origin cannot tell us, so coming back to this one asks too. */
    function watch() {
        // Neither jsdom nor React Native has all of these.
        const channel = globalThis.BroadcastChannel ? new BroadcastChannel("hubgate") : undefined;
        if (channel)
            channel.onmessage = actions.refresh;
        for (const type of RETURNS)
            globalThis.addEventListener?.(type, refreshIfSeen);
        refreshIfIdle();
        return () => {
            channel?.close();
            for (const type of RETURNS)
                globalThis.removeEventListener?.(type, refreshIfSeen);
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
function storeOf(origin, sessionToken) {
    const key = `${origin} ${sessionToken}`;
    const store = stores.get(key) ?? createStore(new Hubgate({ origin, sessionToken }));
    // A server must not keep one for each visitor's token.
    if (!sessionToken || "window" in globalThis)
        stores.set(key, store);
    return store;
}
/**
 * Who is signed in. `origin` is where Hubgate is, if not on this page's origin. An app without
 * cookies gives the `sessionToken` of its hand-off.
 */
export function useSession({ origin = "", sessionToken, } = {}) {
    const store = useMemo(() => storeOf(origin, sessionToken), [origin, sessionToken]);
    return useSyncExternalStore(store.subscribe, store.current, store.onServer);
}

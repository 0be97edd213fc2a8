// Only the type checker reads this: every name that the package exported.

export type { Access, Answer, Answered, Data, Device, Hubgate, HubgateError, Installation, OPERATIONS, Paged, Paging, RepositoryPage, Sent, Session, SignInOptions, SignedIn, User, Variables } from "hubgate";
export type { SessionState, useSession } from "hubgate/react";
export type { getHubgate, getSession, guard, hubgateRewrites, previewSignIn, requireSession, signInPath } from "hubgate/next";
export type { hubgateRewrites as fromConfig } from "hubgate/next/config";
export type { HubgateEvent, HubgateService, RawEvent, verifyEvent } from "hubgate/server";

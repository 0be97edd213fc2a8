// Written by `hubgate types` from the project's operations.

import "hubgate";

/** Internal type. DO NOT USE DIRECTLY. */
type Exact<T extends { [key: string]: unknown }> = { [K in keyof T]: T[K] };
/** Internal type. DO NOT USE DIRECTLY. */
export type Incremental<T> = T | { [P in keyof T]?: P extends ' $fragmentName' | '__typename' ? T[P] : never };
export type MembersQueryVariables = Exact<{
  login: string;
}>;


export type MembersQuery = { organization: { membersWithRole: { totalCount: number, nodes: Array<{ login: string, name: string | null, avatarUrl: string } | null> | null } } | null };

declare module "hubgate" {
  interface ProjectOperations {
    Members: { variables: MembersQueryVariables; data: MembersQuery };
  }
}

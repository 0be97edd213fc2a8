// Written by `hubgate generate` from the .graphql files.

/**
 * @typedef {object} Variables Each operation's variables.
 * @property {Record<string, never>} ViewerProfile
 * @property {{ login: string }} OrganizationSummary
 * @property {{ search: string }} SearchUsers
 * @property {{ login: string, first?: number | null, after?: string | null }} OrgRepositories
 * @property {{ login: string, first?: number | null, after?: string | null }} OrgScoringData
 * @property {{ login: string, first?: number | null, after?: string | null }} OrgTeamsData
 * @property {{ login: string, first?: number | null, after?: string | null }} OrganizationRepositories
 * @property {{ owner: string, name: string, first?: number | null, after?: string | null }} RepoScoringData
 */

/** The allowed operations, and the names of their variables. */
export const OPERATIONS = /** @type {const} */ ({
  ViewerProfile: [],
  OrganizationSummary: ["login"],
  SearchUsers: ["search"],
  OrgRepositories: ["login", "first", "after"],
  OrgScoringData: ["login", "first", "after"],
  OrgTeamsData: ["login", "first", "after"],
  OrganizationRepositories: ["login", "first", "after"],
  RepoScoringData: ["owner", "name", "first", "after"],
});

// Written by `hubgate generate` from the .graphql files.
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

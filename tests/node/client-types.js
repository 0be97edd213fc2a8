// Only the type checker reads this: the client must accept the first calls and refuse the rest.

import { Hubgate } from "../../public/hubgate.js";

const hubgate = new Hubgate();

hubgate.query("ViewerProfile");
hubgate.query("OrgRepositories", { login: "acme", first: 10 });
hubgate.query("RepoScoringData", { owner: "acme", name: "api", after: null });

// @ts-expect-error: not an allowed operation
hubgate.query("DeleteRepository");
// @ts-expect-error: its variables are missing
hubgate.query("OrgRepositories");
// @ts-expect-error: `first` is a number
hubgate.query("OrgTeamsData", { login: "acme", first: "10" });

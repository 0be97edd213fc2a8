// The account page. Markup comes only from its templates; all else is set as text.

import { Hubgate, HubgateError, OPERATIONS } from "./hubgate.js";
import { explain, refusingPolicy } from "./messages.js";

/** @import { Device, Grant, Installation, User, Variables } from "./hubgate.js" */

const hubgate = new Hubgate();
/** @type {number | undefined} */
let shownUser;

/**
 * @param {string} selector
 * @param {ParentNode} [within]
 */
function find(selector, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof HTMLElement)) throw new Error(`The page has no ${selector}`);
  return element;
}

/**
 * A copy of a template, with text in the parts that `texts` names by class.
 *
 * @param {string} id
 * @param {Record<string, string>} texts
 */
function fill(id, texts) {
  const template = /** @type {HTMLTemplateElement} */ (find(`#${id}`));
  const copy = find("*", document.importNode(template.content, true));
  for (const [name, text] of Object.entries(texts)) find(`.${name}`, copy).textContent = text;
  return copy;
}

/** @param {string} text */
function notify(text, isError = true) {
  const notice = find("#notice");
  notice.textContent = text;
  notice.classList.toggle("error", isError);
  notice.scrollIntoView({ block: "nearest" });
}

/** @param {"signed-in" | "signed-out" | "unavailable"} view */
function show(view) {
  for (const id of ["loading", "signed-in", "signed-out", "unavailable"]) {
    find(`#${id}`).hidden = id !== view;
  }
}

/** @param {unknown} error */
function codeOf(error) {
  return error instanceof HubgateError ? error.code : "offline";
}

/**
 * @param {unknown} error
 * @param {string} [consequence]
 */
function report(error, consequence) {
  const code = codeOf(error);
  if (code === "other_user") return startOver();
  if (code === "unauthenticated" || code === "reauthenticate") show("signed-out");
  notify([explain(code), consequence].filter(Boolean).join(" "));
}

function startOver() {
  location.replace(`${location.pathname}?authError=other_user`);
}

/** False if another user has signed in, for whom the page is then loaded again. */
async function isUsersOwn() {
  const session = await hubgate.session();
  const isAnothers = session && shownUser !== undefined && session.user.id !== shownUser;
  if (isAnothers) startOver();
  return !isAnothers;
}

/**
 * Runs `action` on a click, one at a time and only for the user who is shown.
 *
 * @param {HTMLElement} element
 * @param {() => Promise<void>} action
 * @param {string} [consequence] What to say of its failure.
 */
function on(element, action, consequence) {
  element.addEventListener("click", async () => {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    find("#notice").textContent = "";
    try {
      if (await isUsersOwn()) await action();
    } catch (error) {
      report(error, consequence);
    }
    element.ariaBusy = null;
  });
}

/**
 * Has a list say that it is loading, and why it failed.
 *
 * @param {string} list
 * @param {() => Promise<void>} fillIt
 */
async function loadInto(list, fillIt) {
  const state = find(`#${list}-state`);
  state.textContent = find(`#${list}`).hasChildNodes() ? "" : "Loading…";
  try {
    await fillIt();
    state.textContent = "";
  } catch (error) {
    state.textContent = `This list could not be loaded. ${explain(codeOf(error))}`;
    state.closest("section")?.removeAttribute("hidden");
    if (error instanceof HubgateError && error.status === 401) report(error);
  }
}

/** @param {User} user */
function showUser(user) {
  find("#avatar").setAttribute("src", user.avatarUrl);
  find("#name").textContent = user.name || user.login;
  find("#login").textContent = [`@${user.login}`, user.email].filter(Boolean).join(" · ");
}

async function showInstallations(refresh = false) {
  const installations = await hubgate.installations({ refresh });
  const [list, shown] = [find("#installations"), JSON.stringify(installations)];
  // What the user has opened stays open.
  if (list.dataset.shown === shown) return;
  list.dataset.shown = shown;
  list.replaceChildren(...installations.map(installationItem));
  find("#no-installations").hidden = installations.length > 0;
  const organization = installations.find(({ account }) => account?.type === "Organization");
  for (const input of document.querySelectorAll("[name=login], [name=owner]")) {
    input.setAttribute("value", organization?.account?.login ?? "");
  }
}

/** @param {Installation} installation */
function installationItem({ id, account, repositorySelection, suspended }) {
  const selection = repositorySelection === "all" ? "All repositories" : "Selected repositories";
  const item = fill("installation", {
    title: account?.login ?? `Installation ${id}`,
    detail: [account?.type, selection].filter(Boolean).join(" · "),
    badge: suspended ? "Suspended" : "",
  });
  if (account?.avatarUrl) find("img", item).setAttribute("src", account.avatarUrl);

  const more = find("button", item);
  [find(".suspended", item).hidden, more.hidden] = [!suspended, suspended];
  if (suspended) return item;

  markIfAdministered(id, item);
  let page = 1;
  on(more, async () => {
    const { repositories, totalCount, nextPage } = await hubgate.repositories(id, page);
    for (const repository of repositories) {
      const badge = repository.private ? "Private" : "";
      find("ul", item).append(fill("repository", { title: repository.fullName, badge }));
    }
    find(".unreadable", item).hidden = totalCount > 0;
    more.hidden = nextPage === null;
    page = nextPage ?? page;
  });
  find("details", item).addEventListener("toggle", () => more.click(), { once: true });
  return item;
}

/**
 * Each answer takes calls to GitHub, so it is asked for only once the item is in view.
 *
 * @param {number} id
 * @param {HTMLElement} item
 */
function markIfAdministered(id, item) {
  const observer = new IntersectionObserver(async (entries) => {
    if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
    observer.disconnect();
    const access = await hubgate.access(id).catch(() => null);
    if (access?.admin) find(".badge", item).textContent = "Admin";
    item.dataset.admin = String(access?.admin ?? "unknown");
  });
  observer.observe(item);
}

async function showSessions() {
  find("#sessions").replaceChildren(...(await hubgate.sessions()).map(sessionItem));
}

/** @param {Device} device */
function sessionItem({ id, userAgent, createdAt, current }) {
  const title = describeBrowser(userAgent ?? "");
  const when = timeOf(createdAt);
  const badge = current ? "This browser" : "";
  const item = fill("session", { title, badge, detail: `Signed in ${when}` });
  const end = find("button", item);
  end.hidden = current;
  end.ariaLabel = `End the session of ${title} from ${when}`;
  on(
    end,
    async () => {
      await hubgate.signOut({ sessionId: id });
      item.remove();
      find("#sessions-title").focus();
    },
    "That session may still be signed in.",
  );
  return item;
}

/** @param {string} time */
function timeOf(time) {
  return new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

async function showGrants() {
  const grants = await hubgate.grants();
  find("#grants").replaceChildren(...grants.map(grantItem));
  find("#services").hidden = grants.length === 0;
}

/** @param {Grant} grant */
function grantItem({ service, description, abilities, granted, lastUsedAt, offer }) {
  const use = lastUsedAt ? `Last acted ${timeOf(lastUsedAt)}` : "It has not acted yet";
  const [badge, detail] = granted ? ["Allowed", use] : ["", ""];
  const item = fill("grant", { title: service, description, badge, detail });
  const lists = { allowed: granted ? abilities : [], offer: offer?.abilities ?? [] };
  for (const [part, lines] of Object.entries(lists)) {
    find(`.${part} ul`, item).append(...lines.map((title) => fill("ability", { title })));
    find(`.${part}`, item).hidden = lines.length === 0;
  }

  const [allow, revoke] = [find(".allow", item), find(".revoke", item)];
  [allow.ariaLabel, revoke.ariaLabel] = [`Allow ${service}`, `Revoke ${service}`];
  revoke.hidden = !granted;
  on(allow, async () => {
    const url = await hubgate
      .grantUrl(service, { version: offer?.version })
      .catch(async (error) => {
        if (error.code === "service_changed") await showGrants();
        throw error;
      });
    location.assign(url);
  });
  on(
    revoke,
    async () => {
      await hubgate.revokeGrant(service);
      item.remove();
      await loadInto("grants", showGrants);
      notify(`${service} can no longer act as you.`, false);
      find("#services-title").focus();
    },
    `${service} may still act as you.`,
  );
  return item;
}

/** @param {string} agent */
function describeBrowser(agent) {
  /** @param {Record<string, string>} names */
  const first = (names) => Object.entries(names).find(([mark]) => agent.includes(mark))?.[1];
  const browser = first({ Edg: "Edge", Firefox: "Firefox", Chrome: "Chrome", Safari: "Safari" });
  const system = first({
    Android: "Android",
    "like Mac": "iOS",
    Mac: "macOS",
    Windows: "Windows",
    Linux: "Linux",
  });
  return [browser, system].filter(Boolean).join(" on ") || agent || "Unknown device";
}

async function signOut(everywhere = false) {
  await hubgate.signOut({ everywhere });
  show("signed-out");
  notify("You are signed out.", false);
  find("#sign-in").focus();
}

function setUpExplorer() {
  const form = /** @type {HTMLFormElement} */ (find("#explorer"));
  const select = /** @type {HTMLSelectElement} */ (find("#operation"));
  const chosen = () => /** @type {keyof Variables} */ (select.value);
  const showFields = () => {
    for (const input of form.querySelectorAll("input")) {
      input.disabled = !OPERATIONS[chosen()].some((name) => name === input.name);
    }
  };
  select.append(...Object.keys(OPERATIONS).map((name) => new Option(name)));
  select.addEventListener("change", showFields);
  showFields();

  let runs = 0;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [run, name] = [++runs, chosen()];
    const given = [...new FormData(form)].filter(([, value]) => value !== "");
    const entries = given.map(([name, value]) => [name, name === "first" ? Number(value) : value]);
    find("#notice").textContent = "";
    showAnswer(`Running ${name}…`);
    try {
      if (!(await isUsersOwn())) return;
      const answer = await hubgate.query(name, Object.fromEntries(entries));
      // Only the last that was asked for is shown.
      if (run !== runs) return;
      const [policy, fault] = [refusingPolicy(answer.errors), answer.errors?.[0]?.message];
      if (policy) notify(explain(policy));
      showAnswer(
        fault ? `GitHub answered with errors: ${fault}` : `GitHub answered ${name}.`,
        answer,
      );
    } catch (error) {
      if (run !== runs) return;
      const mayBeHeavy = ["github_unavailable", "github_timeout"].includes(codeOf(error));
      showAnswer(mayBeHeavy ? "If this repeats, try a smaller page size." : "");
      report(error);
    }
  });
}

/**
 * @param {string} outcome
 * @param {object} [answer]
 */
function showAnswer(outcome, answer) {
  find("#outcome").textContent = outcome;
  find("#result").textContent = answer ? JSON.stringify(answer, null, 2) : "";
}

function explainArrival() {
  const query = new URLSearchParams(location.search);
  const code = query.get("authError") ?? query.get("installError");
  if (query.get("installError") === "invalid_state") {
    // As after Back and a second install, which GitHub has done all the same.
    notify("You are back from GitHub. Your installations show here once you are signed in.", false);
  } else if (code !== null) {
    notify(explain(code));
  } else if (query.get("install") === "pending") {
    notify("Your request is sent. The installation shows here once an owner approves it.", false);
  }
  history.replaceState(null, "", location.pathname);
}

async function load() {
  const session = await hubgate.session().catch((error) => {
    show("unavailable");
    throw error;
  });
  if (!session) return show("signed-out");
  shownUser = session.user.id;
  showUser(session.user);
  show("signed-in");
  await Promise.all([
    loadInto("installations", showInstallations),
    loadInto("sessions", showSessions),
    loadInto("grants", showGrants),
  ]);
  // Hubgate's list may be 5 minutes old, and an owner may just have approved a request.
  await showInstallations(true).catch(() => undefined);
}

/** Follows a sign-in or a sign-out in another tab. */
async function follow() {
  const session = await hubgate.session().catch(() => undefined);
  if (session === null && !find("#signed-in").hidden) show("signed-out");
  const isShown = session?.user.id === shownUser && !find("#signed-in").hidden;
  if (session && !isShown && find("#loading").hidden) location.reload();
}

find("#sign-in").setAttribute("href", hubgate.signInUrl());
find("#install").setAttribute("href", hubgate.installUrl());
find("#retry").addEventListener("click", () => location.reload());
on(find("#refresh"), async () => {
  await showInstallations(true);
  find("#installations-state").textContent = "";
});
on(find("#sign-out"), () => signOut(), "You may still be signed in.");
on(
  find("#sign-out-everywhere"),
  () => signOut(true),
  "Your other sessions may still be signed in, and your services may still act.",
);
hubgate.watch(follow);
setUpExplorer();
explainArrival();
load().catch(report);

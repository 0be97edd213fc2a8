//! Check runs, and the one suite that each commit has for the app.

use serde_json::{Value, json};

use super::sender::Sender;
use super::stored::{CheckRun, Project, Side};
use super::visit::{Visit, invalid};
use crate::call::{Answer, Refusal, not_found, refuse, reply};
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

const STATUSES: &str = "queued in_progress completed";
const CONCLUSIONS: &str = "action_required cancelled failure neutral success skipped timed_out";

impl CheckRun {
    /// Checks it, and fills in what follows from the rest.
    fn settled(mut self) -> Result<Self, Refusal> {
        let is_among = |words: &str, given: &Option<String>| {
            given.as_ref().is_none_or(|given| words.split(' ').any(|word| word == given))
        };
        if self.name.is_empty()
            || !is_among(STATUSES, &self.status)
            || !is_among(CONCLUSIONS, &self.conclusion)
        {
            return Err(invalid("the name is missing, or the status or conclusion is unknown"));
        }
        if self
            .output
            .as_ref()
            .is_some_and(|output| output.annotations.len() > 50 || output.summary.len() > 65_535)
        {
            return Err(invalid(
                "the output has over 50 annotations, or its summary over 65535 bytes",
            ));
        }
        if self.conclusion.is_some() {
            self.status = Some("completed".into());
            self.completed_at = self.completed_at.or_else(|| timestamp(now()));
        } else if self.completed_at.is_some() || self.status.as_deref() == Some("completed") {
            return Err(invalid("a completed run needs a conclusion"));
        }
        self.status.get_or_insert_with(|| "queued".into());
        Ok(Self { started_at: self.started_at.or_else(|| timestamp(now())), ..self })
    }
}

impl Project {
    /// The last of each name.
    pub(super) fn current_runs(&self, sha: &str) -> Vec<&CheckRun> {
        let mut found: Vec<_> =
            self.check_runs.iter().rev().filter(|run| run.head_sha == sha).collect();
        found.sort_by_key(|run| &run.name);
        found.dedup_by_key(|run| &run.name);
        found
    }
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    refuse_a_person(visit)?;
    let given = visit.body::<CheckRun>()?.settled()?;
    if given.output.as_ref().is_some_and(|output| output.title.is_none()) {
        return Err(invalid("the output needs a title"));
    }
    let run = CheckRun {
        head_sha: visit.commit_named(&given.head_sha)?.sha,
        id: visit.world.new_id(),
        ..given
    };
    visit.project_mut().check_runs.push(run.clone());
    announce(visit, "created", &run);
    if run.conclusion.is_some() {
        announce(visit, "completed", &run);
    }
    Ok(reply(201, &shape(visit, &run)))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    refuse_a_person(visit)?;
    let runs = &visit.project().check_runs;
    let index = runs
        .iter()
        .position(|run| visit.arguments[0].parse() == Ok(run.id))
        .ok_or_else(not_found)?;
    let (old, mut fields) = (runs[index].clone(), json!(runs[index]));
    for (name, value) in visit.body::<serde_json::Map<_, _>>()? {
        fields[name] = value;
    }
    let given: CheckRun =
        serde_json::from_value(fields).map_err(|error| invalid(&error.to_string()))?;
    let run = CheckRun { id: old.id, head_sha: old.head_sha, ..given }.settled()?;
    visit.project_mut().check_runs[index] = run.clone();
    if run.conclusion != old.conclusion {
        announce(visit, "completed", &run);
    }
    Ok(reply(200, &shape(visit, &run)))
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let (sha, query) =
        (visit.commit_named(&visit.arguments[0])?.sha, |name| visit.call.query(name));
    let mut found = match query("filter").as_deref() {
        Some("all") => {
            visit.project().check_runs.iter().filter(|run| run.head_sha == sha).collect()
        }
        _ => visit.project().current_runs(&sha),
    };
    found.retain(|run| {
        query("check_name").is_none_or(|name| name == run.name)
            && query("status").is_none_or(|status| Some(status) == run.status)
    });
    Ok(visit.call.page(Some("check_runs"), &found, |run| shape(visit, run)))
}

fn refuse_a_person(visit: &Visit<'_>) -> Result<(), Refusal> {
    match Sender::of(visit.world, visit.call)? {
        Sender::Person(_) => Err(refuse(403, "You must authenticate via a GitHub App.")),
        Sender::App(_) => Ok(()),
    }
}

fn announce(visit: &mut Visit<'_>, action: &str, run: &CheckRun) {
    visit.emit("check_run", json!({ "action": action, "check_run": shape(visit, run) }));
}

fn shape(visit: &Visit<'_>, run: &CheckRun) -> Value {
    let (suite, output) = (visit.suite_json(&run.head_sha), run.output.as_ref());
    let output = json!({
        "title": output.map(|given| &given.title), "summary": output.map(|given| &given.summary),
        "text": output.map(|given| &given.text), "annotations_url": some_url(),
        "annotations_count": output.map_or(0, |given| given.annotations.len()),
    });
    let fields = [
        ("node_id", format!("CR_{}", run.id).into()),
        ("url", visit.url(&format!("check-runs/{}", run.id)).into()),
        ("html_url", some_url()),
        ("details_url", run.details_url.as_deref().map_or_else(some_url, Value::from)),
        ("output", output),
        ("app", suite["app"].clone()),
        ("pull_requests", suite["pull_requests"].clone()),
        ("check_suite", suite),
    ];
    padded(json!(run), &fields)
}

impl Visit<'_> {
    pub(super) fn suite_json(&self, sha: &str) -> Value {
        let repository =
            json!({ "id": self.repository.id, "name": self.repository.name, "url": some_url() });
        let side =
            |Side { branch, sha }: &Side| json!({ "ref": branch, "sha": sha, "repo": repository });
        let pulls = self.open_pulls().filter(|(_, pull)| pull.head.sha == sha).map(|(place, pull)| {
            let whole = self.pull_json(self.issue(place), pull);
            json!({ "id": whole["id"], "number": whole["number"], "url": whole["url"], "head": side(&pull.head), "base": side(&pull.base) })
        });
        let branch =
            self.project().branches.iter().find(|(_, tip)| *tip == sha).map(|(name, _)| name);
        // GitHub's description has no `installation_target` among the events here.
        let mut app = self.world.app.clone();
        app.iter_mut().for_each(|app| app.events.retain(|event| event != "installation_target"));
        let app = app.map(|app| self.world.app_json(&app));
        let id = u32::from_str_radix(sha.get(..7).unwrap_or(sha), 16).unwrap_or(0);
        let own = json!({
            "id": id, "node_id": format!("CS_{id}"), "head_branch": branch, "head_sha": sha, "before": null, "after": sha,
            "status": "queued", "conclusion": null, "pull_requests": pulls.collect::<Value>(),
            "app": app,
            "latest_check_runs_count": self.project().current_runs(sha).len(),
        });
        padded(
            own,
            &[
                ("url check_runs_url", some_url()),
                ("created_at updated_at", json!(timestamp(now()))),
            ],
        )
    }
}

//! Which events must not be in flight together.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::config::{Load, Problems, Setting, Settings};
use crate::crypto::sha256;
use crate::github::json::each;
use crate::model::Identified;

const SETTING: Setting = Setting::new(
    "EVENTS_ONE_AT_A_TIME",
    "`issue`, `repository` or `installation`: send [one event at a time](bots.md#one-at-a-time) for each",
);

pub(super) const HEADER: &str = "x-hubgate-key";

/// A key must fit in a header, and in an index.
const LONGEST_REF: usize = 255;
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

/// `EVENTS_ONE_AT_A_TIME`.
#[derive(Clone, Copy, PartialEq)]
#[doc(hidden)]
pub enum OneAtATime {
    Off,
    Issue,
    Repository,
    Installation,
}

impl Load for OneAtATime {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let given = settings.optional(SETTING, |text| match text {
            "issue" => Ok(Self::Issue),
            "repository" => Ok(Self::Repository),
            "installation" => Ok(Self::Installation),
            _ => Err("must be issue, repository or installation"),
        });
        Ok(given?.unwrap_or(Self::Off))
    }
}

impl OneAtATime {
    /// `None` for an event that is about no such thing, and may go at once.
    pub(super) fn key(self, event: &str, payload: &[u8]) -> Option<String> {
        let about = || serde_json::from_slice::<About<'_>>(payload).ok();
        match self {
            Self::Off => None,
            Self::Issue => about()?.issue_key(event),
            Self::Repository => Some(format!("repository/{}", about()?.repository?.id)),
            Self::Installation => Some(format!("installation/{}", about()?.installation?.id)),
        }
    }
}

#[derive(Deserialize)]
struct About<'a> {
    installation: Option<Identified>,
    repository: Option<Identified>,
    issue: Option<Numbered>,
    pull_request: Option<Numbered>,
    #[serde(rename = "ref")]
    git_ref: Option<String>,
    sha: Option<String>,
    #[serde(borrow)]
    check_run: Option<Run<'a>>,
    check_suite: Option<Run<'a>>,
    workflow_run: Option<Run<'a>>,
}

#[derive(Deserialize)]
struct Numbered {
    number: Option<i64>,
}

#[derive(Deserialize)]
struct Run<'a> {
    head_sha: Option<String>,
    #[serde(borrow)]
    pull_requests: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Listed {
    number: Option<i64>,
    base: Option<Base>,
}

#[derive(Deserialize)]
struct Base {
    repo: Option<Identified>,
}

impl Run<'_> {
    /// GitHub also lists the pull requests that other repositories have for this commit.
    fn first_pull_request(&self, repository: i64) -> Option<i64> {
        let mut first = None;
        each(self.pull_requests?.get(), |listed: Option<Listed>| {
            if let Some(Listed { number, base }) = listed
                && base.and_then(|base| base.repo).is_none_or(|repo| repo.id == repository)
            {
                first = first.or(number);
            }
        })?;
        first
    }
}

impl About<'_> {
    fn issue_key(self, event: &str) -> Option<String> {
        let repository = self.repository?.id;
        let issue = |number| format!("issue/{repository}/{number}");
        let commit = |sha: String| format!("commit/{repository}/{}", shorten(&sha));
        let run = match event {
            "push" => return Some(format!("ref/{repository}/{}", shorten(&self.git_ref?))),
            "status" => return self.sha.map(commit),
            "check_run" => self.check_run?,
            "check_suite" => self.check_suite?,
            "workflow_run" => self.workflow_run?,
            _ => return self.issue.or(self.pull_request)?.number.map(issue),
        };
        run.first_pull_request(repository).map(issue).or_else(|| run.head_sha.map(commit))
    }
}

fn shorten(git_ref: &str) -> String {
    let escaped = utf8_percent_encode(git_ref, ESCAPED).to_string();
    if escaped.len() <= LONGEST_REF { escaped } else { hex::encode(sha256(git_ref)) }
}

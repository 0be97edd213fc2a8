//! The issuers from which anyone can get a token, and what their tokens are like.

use url::Url;

use crate::{Claim, Trust, slip};

/// GitHub Actions' issuer on github.com.
pub const ACTIONS: &str = "https://token.actions.githubusercontent.com";

/// An issuer that strangers share, and whose tokens have names of their own choosing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Platform {
    Actions,
    Vercel,
    GitLab,
    /// Its root issuer. That of an organization is nobody else's.
    CircleCi,
    Buildkite,
    Google,
}

/// How an entry tells its owner from strangers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pin {
    Id,
    /// A stranger can take it once it has been given up.
    Name,
}

struct Facts {
    /// The claims that no stranger can come to have.
    ids: &'static [&'static str],
    /// Those that begin with an owner's name, and what follows that if anything does.
    names: &'static [(&'static str, Option<&'static str>)],
    /// Further claims, by their types.
    texts: &'static str,
    flags: &'static str,
    integers: &'static str,
}

const NONE: Facts = Facts { ids: &[], names: &[], texts: "", flags: "", integers: "" };

impl Platform {
    pub(crate) fn of(issuer: &str) -> Option<Self> {
        let url = Url::parse(issuer).ok()?;
        Some(match url.host_str()?.trim_end_matches('.') {
            "oidc.vercel.com" => Self::Vercel,
            "gitlab.com" => Self::GitLab,
            "oidc.circleci.com" if !url.path().starts_with("/org/") => Self::CircleCi,
            "agent.buildkite.com" => Self::Buildkite,
            "accounts.google.com" => Self::Google,
            // GHE.com has a host for each enterprise, and Enterprise Server a path.
            host if host.starts_with("token.actions.")
                || url.path().starts_with("/_services/token") =>
            {
                Self::Actions
            }
            _ => return None,
        })
    }

    /// The claims that no stranger can come to have.
    pub fn ids(self) -> &'static [&'static str] {
        self.facts().ids
    }

    /// `None` if a stranger's token could meet the entry today.
    pub fn pin(self, trust: &Trust) -> Option<Pin> {
        let has_id =
            self.ids().iter().any(|id| trust.limits(id, |pattern| !pattern.ends_with('*')));
        let has_name = self.facts().names.iter().any(|(claim, after)| {
            trust.limits(claim, |pattern| {
                !pattern.ends_with('*') || after.is_some_and(|after| pattern.contains(after))
            })
        });
        has_id.then_some(Pin::Id).or(has_name.then_some(Pin::Name))
    }

    /// An issuer of this platform, as its tokens write it.
    pub(crate) fn spelling(self, url: &Url) -> String {
        let host = url.host_str().unwrap_or_default().trim_end_matches('.');
        let account = url.path().split('/').nth(1).filter(|name| !name.is_empty());
        let account = account.map(|name| format!("/{name}")).unwrap_or_default();
        match self {
            Self::Actions if !host.starts_with("token.actions.") => {
                format!("{}/_services/token", url.origin().ascii_serialization())
            }
            Self::Actions if !host.ends_with(".ghe.com") => format!("{ACTIONS}{account}"),
            Self::Actions | Self::Vercel => format!("https://{host}{account}"),
            _ => format!("https://{host}"),
        }
    }

    /// Why no token of this platform has a claim that matches this pattern, if that is known.
    pub(crate) fn rules_out(self, claim: &str, pattern: &Claim) -> Option<String> {
        let Facts { ids, names, texts, flags, integers } = self.facts();
        let names = names.iter().map(|(name, _)| *name);
        let texts = ids.iter().copied().chain(names).chain(texts.split(' ')).chain(["sub", "aud"]);
        let all = texts.clone().chain(flags.split(' ')).chain(integers.split(' '));
        if let Some(meant) = slip::meant(claim, all.filter(|name| !name.is_empty())) {
            return Some(format!("is no claim of that issuer; did you mean {meant}?"));
        }
        let is_text = texts.clone().any(|name| name == claim);
        let is_in = |names: &str| names.split(' ').any(|name| name == claim);
        let is_number =
            matches!(self, Self::Actions | Self::GitLab | Self::Google) && ids.contains(&claim);
        let why = match pattern {
            Claim::Text(_) | Claim::Integer(_) if is_in(flags) => {
                "must be true or false, with no quotes"
            }
            Claim::Text(_) | Claim::Flag(_) if is_in(integers) => {
                "must be a number, with no quotes"
            }
            Claim::Flag(_) | Claim::Integer(_) if is_text => {
                "must be some text in quotes, as that issuer sends it"
            }
            Claim::Text(text) if text.strip_suffix('*').unwrap_or(text).contains('*') => {
                "has a * that is not last, and so is no wildcard"
            }
            Claim::Text(text) if is_number && !text.bytes().all(|byte| byte.is_ascii_digit()) => {
                "is an id, so it has only digits"
            }
            Claim::Text(text) if (self, claim) == (Self::Actions, "ref") && !may_be_a_ref(text) => {
                "must be a whole ref, such as refs/heads/main"
            }
            _ => return None,
        };
        Some(why.into())
    }

    fn facts(self) -> Facts {
        match self {
            Self::Actions => Facts {
                ids: &["repository_id", "repository_owner_id"],
                texts: "actor actor_id base_ref check_run_id enterprise enterprise_id environment \
                    environment_node_id event_name head_ref job_workflow_ref job_workflow_sha ref \
                    ref_protected ref_type repository repository_owner repository_visibility run_attempt \
                    run_id run_number runner_environment sha workflow workflow_ref workflow_sha",
                ..NONE
            },
            Self::Vercel => Facts {
                ids: &["owner_id", "project_id"],
                texts: "environment owner project user_id",
                ..NONE
            },
            Self::GitLab => Facts {
                ids: &["project_id", "namespace_id", "job_project_id", "job_namespace_id"],
                names: &[
                    ("project_path", Some("/")),
                    ("namespace_path", Some("/")),
                    ("sub", Some("/")),
                ],
                texts: "environment environment_protected job_id pipeline_id pipeline_source ref ref_path \
                    ref_protected ref_type sha user_id user_login",
                integers: "runner_id",
                ..NONE
            },
            Self::CircleCi => Facts {
                ids: &["oidc.circleci.com/org-id", "oidc.circleci.com/project-id"],
                flags: "oidc.circleci.com/ssh-rerun",
                ..NONE
            },
            Self::Buildkite => Facts {
                ids: &["organization_id", "pipeline_id"],
                names: &[("organization_slug", None), ("sub", Some(":pipeline:"))],
                texts: "build_branch build_commit build_source build_tag pipeline_slug step_key",
                integers: "build_number",
                ..NONE
            },
            Self::Google => Facts {
                ids: &["sub"],
                names: &[("email", None), ("hd", None)],
                flags: "email_verified",
                ..NONE
            },
        }
    }
}

fn may_be_a_ref(pattern: &str) -> bool {
    pattern.starts_with("refs/")
        || pattern.strip_suffix('*').is_some_and(|start| "refs/".starts_with(start))
}

//! Who is admitted, from what GitHub said of each entry of the lists.

use std::collections::{BTreeMap, BTreeSet};
use std::slice::from_ref;

use super::{Entry, Gate};
use crate::github::NoMember;
use crate::model::{Admission, User};
use crate::{Code, Error, Result};

/// What GitHub said of one entry, if it could be asked.
pub(super) type Outcome = Result<Result<Admission, NoMember>>;

impl Gate {
    /// One entry is enough, whatever became of the others. All that admit are kept.
    pub(super) fn verdict(
        &self,
        user: &User,
        outcomes: &[(&Entry, Outcome)],
    ) -> Result<Vec<Admission>> {
        let admissions = outcomes.iter().filter_map(|(_, outcome)| outcome.clone().ok()?.ok());
        match admissions.collect::<Vec<_>>() {
            none if none.is_empty() => Err(refusal(outcomes).logging(self.reasons(user, outcomes))),
            admissions => Ok(admissions),
        }
    }

    /// Empty only on GitHub's own word about each listed entry that admitted the user. Any other
    /// refusal is `grant_required`, which keeps the grant.
    pub(super) fn verdict_on_grant(
        &self,
        user: &User,
        earlier: &[Admission],
        outcomes: &[(&Entry, Outcome)],
    ) -> Result<Vec<Admission>> {
        let is_denied = |admission: &Admission| {
            let mut said = outcomes.iter().filter(|(entry, _)| entry.covers(admission));
            admission.user.is_none()
                && said.all(|(_, outcome)| matches!(outcome, Ok(Err(why)) if why.is_certain()))
        };
        let mut listed = earlier.iter().filter(|admission| self.covers(Some(from_ref(admission))));
        match self.verdict(user, outcomes) {
            Err(error) if error.code() == Code::NotAllowed => match listed.all(is_denied) {
                true => Ok(Vec::new()),
                false => {
                    Err(Error::from(Code::GrantRequired).logging(self.reasons(user, outcomes)))
                }
            },
            verdict => verdict,
        }
    }

    /// Each reason once, after the entries that it holds for.
    fn reasons(&self, user: &User, outcomes: &[(&Entry, Outcome)]) -> String {
        let mut entries = BTreeMap::<_, BTreeSet<_>>::new();
        for (entry, outcome) in outcomes {
            let reason = match outcome {
                Ok(Ok(_)) => continue,
                Ok(Err(why)) => why.to_string(),
                Err(error) => error.to_string(),
            };
            entries.entry(reason).or_default().insert(entry.to_string());
        }
        let of_groups = entries
            .into_iter()
            .map(|(reason, entries)| format!("{}: {reason}", Vec::from_iter(entries).join(", ")));
        let of_users = self.users.first().map(|_| {
            match self.users.iter().find(|entry| entry.name.eq_ignore_ascii_case(&user.login)) {
                Some(entry) => format!("{entry}: the user of that name has another id"),
                None => "SIGN_IN_USERS: not listed".into(),
            }
        });
        format!(
            "User {}. {}",
            user.id,
            Vec::from_iter(of_users.into_iter().chain(of_groups)).join("; ")
        )
    }
}

/// An outage comes before a policy, since trying again may be all that it takes.
fn refusal(outcomes: &[(&Entry, Outcome)]) -> Error {
    let errors = outcomes.iter().filter_map(|(_, outcome)| outcome.as_ref().err());
    match errors.min_by_key(|error| error.is_policy()) {
        Some(error) if error.code() == Code::Reauthenticate => Code::GitHubUnavailable.into(),
        Some(error) => error.clone(),
        None => Code::NotAllowed.into(),
    }
}

#[test]
fn cases() {
    let gate: Gate = crate::config::Settings::from_iter([("SIGN_IN_ORGS", "a, b")]).load().unwrap();
    let user = serde_json::from_str(r#"{"id":1,"login":"me","avatar_url":""}"#).unwrap();
    let member = || Ok(Ok(serde_json::from_str(r#"{"organization":7,"name":"a"}"#).unwrap()));
    let (no, failed) = (|why| Ok(Err(why)), |code: Code| Err(code.into()));
    #[rustfmt::skip]
    let cases: [([Outcome; 2], _); 8] = [
        ([member(),                     member()],                        Ok(2)),
        ([no(NoMember::Absent),         member()],                        Ok(1)),
        ([failed(Code::GitHubTimeout),  member()],                        Ok(1)),
        ([no(NoMember::Invited),        no(NoMember::Hidden)],            Err(Code::NotAllowed)),
        ([no(NoMember::Absent),         failed(Code::GitHubTimeout)],     Err(Code::GitHubTimeout)),
        ([no(NoMember::Absent),         failed(Code::SsoRequired)],       Err(Code::SsoRequired)),
        ([failed(Code::IpNotAllowed),   failed(Code::GitHubRateLimited)], Err(Code::GitHubRateLimited)),
        // The token is seconds old, so a 401 is GitHub's fault.
        ([failed(Code::Reauthenticate), no(NoMember::OtherRole)],         Err(Code::GitHubUnavailable)),
    ];
    for (outcomes, expected) in cases {
        let outcomes = Vec::from_iter(gate.groups.iter().zip(outcomes));
        let verdict =
            gate.verdict(&user, &outcomes).map(|all| all.len()).map_err(|error| error.code());
        assert_eq!(verdict, expected, "{outcomes:?}");
    }
}

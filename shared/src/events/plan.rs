//! Choosing what to send next, from a view of the queue.
//!
//! Installations stand in a line, and go to its back after their turn. The event that follows one of
//! the same key, its *successor*, may pass that line a few times in each call.

use serde::{Deserialize, Serialize};

use super::health::{Installation, Receiver};
use super::state::Lapsed;

/// What `hubgate.view_queue` saw.
#[derive(Debug, Default, Deserialize)]
pub(super) struct View {
    /// `None` before the first attempt.
    pub receiver: Option<Receiver>,
    pub line: Line,
    pub successors: Vec<Successor>,
    pub lapsed: Vec<Lapsed>,
    /// Whether another look would wake more keys.
    pub is_behind: bool,
    /// Whether the receiver was down until the attempts that were stored with this look.
    #[serde(skip)]
    pub is_receiver_back: bool,
}

/// The first installations that have an event due.
#[derive(Debug, Default, Deserialize)]
pub(super) struct Line {
    pub installations: Vec<Installation>,
    /// Whether no other has one.
    pub is_whole: bool,
    /// Whether it has seen only installations with nothing to send, and others stand behind them.
    pub is_behind: bool,
}

#[derive(Debug, Deserialize)]
pub(super) struct Successor {
    key: String,
    installation: Installation,
}

/// Who asks, which decides whose turn it is to probe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Caller {
    Request,
    /// A run of the cron that has found nothing yet.
    NewRun,
    Run,
}

impl Caller {
    /// How many events it tries before it takes the receiver, or an installation, for still down.
    pub fn most_probes(self) -> usize {
        if self == Self::Request { 1 } else { 3 }
    }

    /// Requests share one turn every 10 s, and so do runs that begin.
    fn may_probe(self, receiver: &Receiver) -> bool {
        match self {
            Self::Request => receiver.is_probe_due,
            Self::NewRun => receiver.is_probe_due || !receiver.is_probed_by_cron,
            Self::Run => true,
        }
    }
}

/// How many attempts a call may begin now.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allowance {
    pub caller: Caller,
    pub in_all: usize,
    pub from_line: usize,
    /// Successors that pass other installations.
    pub passes: usize,
    /// For a receiver that is down.
    pub probes: usize,
}

/// What `hubgate.lease_planned` does.
#[derive(Debug, Default, Serialize)]
pub(super) struct Plan {
    /// Set if it is to change.
    #[serde(skip)]
    pub is_down: Option<bool>,
    /// Set if the picks are probes of the receiver.
    pub probe_turn: Option<ProbeTurn>,
    /// In the order in which their rows are locked.
    probed: Vec<Probed>,
    picks: Vec<Pick>,
    /// How many of them are successors that pass other installations.
    #[serde(skip)]
    pub passes: usize,
    /// Whether a successor has to stand in line, since the passes are used up.
    #[serde(skip)]
    pub is_out_of_passes: bool,
}

#[derive(Debug, Serialize)]
pub(super) struct ProbeTurn {
    after: i64,
    is_by_cron: bool,
}

#[derive(Debug, Serialize)]
struct Probed {
    installation: i64,
    count: usize,
    /// Whether its next turn is 10 s away.
    then_rests: bool,
}

#[derive(Debug, Serialize)]
struct Pick {
    installation: i64,
    #[serde(flatten)]
    way: Way,
    count: usize,
    /// Otherwise scheduled events get only the places that GitHub's leave.
    scheduled_first: bool,
}

#[derive(Debug, Serialize)]
#[serde(tag = "way", rename_all = "snake_case")]
enum Way {
    Successor {
        key: String,
    },
    LongestDue,
    /// From 0 for the longest due of them to 1 for the newest.
    LeastTried {
        share: f64,
    },
}

impl View {
    fn has_other_than(&self, id: i64) -> bool {
        self.line.has_other_than(id)
            || self.successors.iter().any(|next| next.installation.id != id)
    }
}

impl Line {
    fn has_other_than(&self, id: i64) -> bool {
        !self.is_whole || self.installations.iter().any(|other| other.id != id)
    }

    /// Deals places out one at a time, and goes round again only if no one waits unseen.
    fn deal(
        &self,
        places: usize,
        most: impl Fn(&Installation) -> usize,
    ) -> impl Iterator<Item = (&Installation, usize)> {
        let rounds = if self.is_whole { places } else { 1 };
        let mut shares = vec![0; self.installations.len()];
        let mut left = places;
        for _ in 0..rounds {
            for (installation, share) in self.installations.iter().zip(&mut shares) {
                if left > 0 && *share < most(installation) {
                    (*share, left) = (*share + 1, left - 1);
                }
            }
        }
        self.installations.iter().zip(shares).filter(|(_, share)| *share > 0)
    }
}

impl Plan {
    /// `chance` is a random number from 0 to 1.
    pub fn new(view: &View, allowance: Allowance, chance: f64) -> Self {
        let mut plan = Self::default();
        let is_another_due = |id| view.has_other_than(id);
        let down = view.receiver.as_ref().filter(|found| found.counts_as_down(is_another_due));
        match down {
            Some(receiver) => plan.probe_receiver(receiver, &view.line, allowance, chance),
            None => {
                plan.follow_keys(view, allowance);
                plan.serve_line(&view.line, allowance, chance);
            }
        }
        let was_down = view.receiver.as_ref().is_some_and(|found| found.is_down);
        plan.is_down = (down.is_some() != was_down).then_some(down.is_some());
        plan.probed.sort_by_key(|probed| probed.installation);
        plan
    }

    /// How many events it asks for.
    pub fn count(&self) -> usize {
        self.picks.iter().map(|pick| pick.count).sum()
    }

    /// The keys whose successors it asks for.
    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.picks.iter().filter_map(|pick| match &pick.way {
            Way::Successor { key } => Some(key),
            _ => None,
        })
    }

    fn follow_keys(&mut self, view: &View, allowance: Allowance) {
        let wanted = view.successors.iter().filter(|next| !next.installation.is_slowed());
        for Successor { key, installation } in wanted.take(allowance.in_all) {
            let is_pass = view.line.has_other_than(installation.id);
            if is_pass && self.passes == allowance.passes {
                self.is_out_of_passes = true;
                continue;
            }
            self.passes += usize::from(is_pass);
            self.pick(installation, Way::Successor { key: key.clone() }, 1, false);
        }
    }

    fn serve_line(&mut self, line: &Line, allowance: Allowance, chance: f64) {
        let places = allowance.from_line.min(allowance.in_all - self.count());
        let most_probes = allowance.caller.most_probes();
        let most = |next: &Installation| if next.is_slowed() { most_probes } else { places };
        for (installation, count) in line.deal(places, most) {
            match installation.is_slowed() {
                true => self.probe(installation, count, true, chance),
                false => self.pick(installation, Way::LongestDue, count, false),
            }
        }
    }

    fn probe_receiver(&mut self, receiver: &Receiver, line: &Line, given: Allowance, chance: f64) {
        if !given.caller.may_probe(receiver) {
            return;
        }
        let places = given.probes.min(given.from_line).min(given.in_all);
        for (installation, count) in line.deal(places, |_| places) {
            self.probe(installation, count, false, chance);
            let is_by_cron = given.caller == Caller::NewRun
                || receiver.is_probed_by_cron && !receiver.is_probe_due;
            self.probe_turn = Some(ProbeTurn { after: receiver.probes, is_by_cron });
        }
    }

    /// The events that failed may be at fault, so probes are chosen in three ways by turns: the newest of
    /// the least tried, any of those, and the longest due, which in the end is each. Every fourth is a
    /// scheduled event if one is due, so that neither kind keeps the receiver down for the other.
    fn probe(&mut self, installation: &Installation, count: usize, then_rests: bool, chance: f64) {
        for number in installation.probes..installation.probes + count {
            let way = match number % 3 {
                0 => Way::LeastTried { share: 1.0 },
                1 => Way::LeastTried { share: chance },
                _ => Way::LongestDue,
            };
            self.pick(installation, way, 1, number % 4 == 3);
        }
        self.probed.push(Probed { installation: installation.id, count, then_rests });
    }

    fn pick(&mut self, installation: &Installation, way: Way, count: usize, scheduled_first: bool) {
        self.picks.push(Pick { installation: installation.id, way, count, scheduled_first });
    }
}

#[cfg(test)]
mod tests {
    use super::Caller::*;
    use super::*;
    use crate::events::health::Failures;

    const MANY: Failures = Failures { unanswered: 3, refused: 3 };

    /// Each letter is an installation. A capital one is slowed, and `…` stands for others behind them.
    fn view(line: &str, successors: &str) -> View {
        let installation = |letter: char| Installation {
            id: letter.to_ascii_lowercase() as i64,
            failures: if letter.is_uppercase() { MANY } else { Failures::default() },
            probes: 0,
        };
        let installations = line.chars().filter(char::is_ascii).map(installation).collect();
        let successor =
            |letter| Successor { key: "key".into(), installation: installation(letter) };
        View {
            line: Line { installations, is_whole: !line.ends_with('…'), is_behind: false },
            successors: successors.chars().map(successor).collect(),
            ..View::default()
        }
    }

    fn picks(plan: &Plan) -> String {
        let describe = |Pick { installation, way, count, .. }: &Pick| {
            let letter = *installation as u8 as char;
            match way {
                Way::Successor { .. } => format!("{letter}:next"),
                Way::LongestDue => format!("{letter}:{count}"),
                Way::LeastTried { share: 1.0 } => format!("{letter}:newest"),
                Way::LeastTried { .. } => format!("{letter}:any"),
            }
        };
        Vec::from_iter(plan.picks.iter().map(describe)).join(" ")
    }

    #[test]
    fn while_the_receiver_is_up() {
        #[rustfmt::skip]
        let cases = [
            // line, successors, caller, in all, from the line, passes, picks
            ("",     "",   Run,     16, 16, 9, ""),
            ("a",    "",   Run,     16, 16, 9, "a:16"),
            ("abc",  "",   Run,     16, 16, 9, "a:6 b:5 c:5"),
            ("ab…",  "",   Run,     16, 16, 9, "a:1 b:1"),
            ("abcd", "",   Request, 16, 3,  9, "a:1 b:1 c:1"),
            ("Ab",   "",   Run,     16, 16, 9, "a:newest a:any a:1 b:13"),
            ("Ab",   "",   Request, 16, 3,  9, "a:newest b:2"),
            ("b",    "a",  Request, 16, 0,  9, "a:next"),
            ("b",    "aa", Run,     2,  2,  9, "a:next a:next"),
            ("b",    "aa", Run,     2,  2,  1, "a:next b:1"),
            ("a",    "aa", Run,     2,  2,  0, "a:next a:next"),
            ("",     "A",  Run,     16, 16, 9, ""),
            ("b",    "a",  Run,     0,  0,  9, ""),
        ];
        for case @ (line, successors, caller, in_all, from_line, passes, expected) in cases {
            let allowance = Allowance { caller, in_all, from_line, passes, probes: 3 };
            let plan = Plan::new(&view(line, successors), allowance, 0.5);
            assert_eq!(picks(&plan), expected, "{case:?}");
        }
    }

    #[test]
    fn after_too_many_failures() {
        #[rustfmt::skip]
        let cases = [
            // line, all from, caller, probes left, is due, last by a cron, picks
            ("A",     None,      NewRun,  3, true,  true,  "a:newest a:any a:1"),
            ("A",     None,      NewRun,  3, false, false, "a:newest a:any a:1"),
            ("A",     None,      NewRun,  3, false, true,  ""),
            ("A",     None,      Run,     1, false, true,  "a:newest"),
            ("A",     None,      Run,     0, true,  true,  ""),
            ("A",     None,      Request, 1, true,  true,  "a:newest"),
            ("A",     None,      Request, 1, false, false, ""),
            ("Abcd…", None,      NewRun,  3, true,  false, "a:newest b:newest c:newest"),
            ("A",     Some('a'), Request, 1, false, false, ""),
            ("Ab",    Some('a'), Request, 1, false, false, "a:newest b:15"),
        ];
        for case @ (line, failing, caller, probes, is_probe_due, is_probed_by_cron, expected) in
            cases
        {
            let receiver = Receiver {
                failures: MANY,
                failing_installation: failing.map(|letter| letter as i64),
                is_probe_due,
                is_probed_by_cron,
                ..Receiver::default()
            };
            let view = View { receiver: Some(receiver), ..view(line, "") };
            let allowance = Allowance { caller, in_all: 16, from_line: 16, passes: 9, probes };
            assert_eq!(picks(&Plan::new(&view, allowance, 0.5)), expected, "{case:?}");
        }
    }
}

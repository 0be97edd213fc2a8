//! For any ceiling and any request, what is asked of GitHub is within both.

use std::collections::BTreeSet;

use policy::{Asked, Ceiling, Ids, Level, Permissions, Repositories};
use proptest::collection::{btree_map, btree_set};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use crate::properties::seeded;

const NAMES: [&str; 3] = ["contents", "issues", "metadata"];
const LEVELS: [Level; 3] = [Level::Read, Level::Write, Level::Admin];

fn ids() -> impl Strategy<Value = Ids> {
    btree_set(1..4_i64, 0..4)
}

fn permissions() -> impl Strategy<Value = Permissions> {
    btree_map(select(&NAMES).prop_map(String::from), select(&LEVELS), 0..4)
}

fn ceiling() -> impl Strategy<Value = Ceiling> {
    let repositories = prop_oneof![
        Just(Repositories::All),
        Just(Repositories::Own),
        ids().prop_map(Repositories::Listed)
    ];
    (permissions(), option::of(ids()), repositories).prop_map(
        |(permissions, installations, repositories)| Ceiling {
            permissions,
            installations,
            repositories,
        },
    )
}

/// A repository, a permission and a level.
type Power = (i64, &'static str, Level);

/// All that is within these limits. An empty one allows nothing.
fn powers(repositories: Option<&Ids>, permissions: Option<&Permissions>) -> BTreeSet<Power> {
    let all = (1..5).flat_map(|id| {
        NAMES.into_iter().flat_map(move |name| LEVELS.map(|level| (id, name, level)))
    });
    all.filter(|(id, name, level)| {
        let highest = |given: &Permissions| {
            given.get(*name).map_or(0, |level| *level as u8 + 1).max((*name == "metadata").into())
        };
        repositories.is_none_or(|ids| ids.contains(id))
            && permissions.is_none_or(|given| highest(given) > *level as u8)
    })
    .collect()
}

fn powers_under(ceiling: &Ceiling, installation: i64, own: Option<i64>) -> BTreeSet<Power> {
    let repositories = match &ceiling.repositories {
        _ if ceiling.installations.as_ref().is_some_and(|ids| !ids.contains(&installation)) => {
            Some(Ids::new())
        }
        Repositories::All => None,
        Repositories::Own => Some(own.into_iter().collect()),
        Repositories::Listed(ids) => Some(ids.clone()),
    };
    powers(repositories.as_ref(), Some(&ceiling.permissions))
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn what_is_asked_of_github_is_within_both_and_nothing_within_both_is_refused(
        ceiling in ceiling(), installation in 1..4_i64, own in option::of(1..4_i64),
        repositories in option::of(ids()), permissions in option::of(permissions()),
    ) {
        let (repositories, permissions) = (repositories.as_ref(), permissions.as_ref());
        let most = powers_under(&ceiling, installation, own);
        let both = &most & &powers(repositories, permissions);
        match ceiling.limit(Asked { installation: Some(installation), repositories, permissions }, own) {
            Ok(allowed) => {
                // As GitHub reads it: an empty narrowing is none.
                let ids = allowed.repositories.filter(|ids| !ids.is_empty());
                let named = Some(allowed.permissions).filter(|named| !named.is_empty());
                prop_assert_eq!(powers(ids.as_ref(), named.as_ref()), both);
            }
            Err(_) => {
                let permissions = permissions.unwrap_or(&ceiling.permissions);
                let reached: Ids = most.iter().map(|(id, ..)| *id).collect();
                let wanted = powers(Some(repositories.unwrap_or(&reached)), Some(permissions));
                prop_assert!(wanted.is_empty() || permissions.is_empty() || !wanted.is_subset(&most));
            }
        }
    }

    #[test]
    fn one_that_is_cut_down_allows_just_what_both_do(a in ceiling(), b in ceiling(), installation in 1..4_i64, own in option::of(1..4_i64)) {
        let [cut, a, b] = [a.cut_down_to(&b, own), a, b].map(|ceiling| powers_under(&ceiling, installation, own));
        prop_assert_eq!(cut, &a & &b);
    }
}

#[test]
fn it_is_told_in_plain_words() {
    let permissions =
        [("organization_hooks".into(), Level::Admin), ("contents".into(), Level::Read)].into();
    let ceiling = Ceiling {
        permissions,
        installations: Some([1, 2].into()),
        repositories: Repositories::Listed([3].into()),
    };
    let expected = [
        "Read code, branches and releases",
        "Read, change and administer the whole organization's hooks",
        "Only in 1 repository that this site has chosen, within 2 accounts that this site has chosen",
    ];
    assert_eq!(ceiling.in_words(), expected);
}

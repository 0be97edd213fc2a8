//! What a listing of an installation's repositories proves.
//!
//! Pages shift while they are read, and a shift can hide a repository. Only a whole listing shows
//! that one is gone. After any other, it takes two in a row that lack it.

use std::collections::HashSet;

use serde::Deserialize;

/// The pages so far, also those of earlier runs.
#[derive(Default, Deserialize)]
pub(crate) struct Pages {
    /// What the last one said there are in all.
    pub total: Option<i32>,
    /// Whether any two told different totals.
    pub has_shifted: bool,
    seen: HashSet<i64>,
}

impl Pages {
    /// A page may have been read in parts. Its `total` is -1 if those disagreed.
    pub fn add(&mut self, ids: impl IntoIterator<Item = i64>, total: i32) {
        self.has_shifted |= total < 0 || self.total.is_some_and(|earlier| earlier != total);
        self.total = Some(total);
        self.seen.extend(ids);
    }

    /// Whether the total never changed, and as many different repositories were seen.
    pub fn are_whole(&self) -> bool {
        !self.has_shifted
            && self.total.and_then(|total| total.try_into().ok()) == Some(self.seen.len())
    }
}

#[test]
fn cases() {
    type Page = (&'static [i64], i32);
    #[rustfmt::skip]
    let cases: [(&str, &[Page], bool); 8] = [
        ("no repository",                  &[(&[], 0)],                     true),
        ("two pages",                      &[(&[1, 2], 3), (&[3], 3)],      true),
        ("no page yet",                    &[],                             false),
        ("an empty page in an incident",   &[(&[], 3)],                     false),
        ("one seen twice hides another",   &[(&[1, 2], 3), (&[2], 3)],      false),
        ("a deletion moved one up",        &[(&[1, 2], 4), (&[4], 3)],      false),
        ("the total changed, and back",    &[(&[1], 3), (&[2], 4), (&[3], 3)], false),
        ("the parts of a page disagreed",  &[(&[1, 2], -1), (&[3], 3)],     false),
    ];
    for (name, listing, is_whole) in cases {
        let mut pages = Pages::default();
        listing.iter().for_each(|(ids, total)| pages.add(ids.iter().copied(), *total));
        assert_eq!(pages.are_whole(), is_whole, "{name}");
    }
}

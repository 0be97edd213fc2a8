//! Names that are a slip away from a known one.

/// The known name that was probably meant, unless `given` is one itself.
pub fn meant<'k>(given: &str, known: impl Iterator<Item = &'k str> + Clone) -> Option<&'k str> {
    if known.clone().any(|name| name == given) {
        return None;
    }
    let given = given.to_ascii_lowercase().replace(['-', ' '], "_");
    let (distance, name) = known.map(|name| (strsim::osa_distance(&given, name), name)).min()?;
    (distance <= if name.len() < 10 { 1 } else { 2 }).then_some(name)
}

//! Every operation that clients may run: Hubgate's, and the project's.

use std::path::Path;

use project::{Folder, Mistake, Mistakes, Part, Project, Signature};
use shared::github::Operation;

use super::sources::is_checkout;

pub fn all(project: &Project) -> Result<Vec<Signature>, Mistakes> {
    let mut all = match project.root.as_deref().filter(|root| is_checkout(root)) {
        Some(root) => of_checkout(root)?,
        None => compiled_in().map_err(|mistake| Mistakes(vec![mistake]))?,
    };
    let taken = project.signatures.iter().filter_map(|own| {
        Some(Mistake::new(&own.file, 1, Signature::check_name(&own.name, &all).err()?))
    });
    let taken: Vec<_> = taken.collect();
    if !taken.is_empty() {
        return Err(Mistakes(taken));
    }
    all.extend_from_slice(&project.signatures);
    // The account page offers the first, so that is one that needs no input.
    all.sort_by_key(|operation| operation.variables.len());
    Ok(all)
}

/// From the files, so that `generate` need not be built again for a changed one.
fn of_checkout(root: &Path) -> Result<Vec<Signature>, Mistakes> {
    let library = Project::listed(&Folder::list_part(&root.join("shared"), Part::Operations));
    let all = library.map_err(|mistakes| mistakes.under("shared".as_ref()))?.signatures;
    Ok(all
        .into_iter()
        .map(|one| Signature { file: format!("shared/{}", one.file), ..one })
        .collect())
}

fn compiled_in() -> Result<Vec<Signature>, Mistake> {
    let parse = |Operation { name, query }| {
        let file = format!("Hubgate's own operation {name}");
        Ok(Signature { file, ..Signature::parse(name, query.as_bytes())? })
    };
    Operation::all().map(parse).collect()
}

//! A list of the files in each folder that is compiled in. Cargo sees a file change, but not that one
//! was added. So a changed list is what rebuilds the functions that have the folder. See `build.rs`.

use walkdir::WalkDir;

use super::File;

/// Each list, its folder, and how the files that count end. That of `public` must not be served with it.
const LISTS: [(&str, &str, &str); 3] = [
    ("operations/.files", "operations", ".graphql"),
    ("services/.files", "services", ".toml"),
    ("api/_public.files", "public", ""),
];

pub fn files() -> [File; 3] {
    LISTS.map(|(list, folder, ending)| {
        let entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter().flatten();
        let names = entries.filter_map(|entry| {
            Some(entry.path().strip_prefix(folder).ok()?.display().to_string())
        });
        let names = names.filter(|name| name.ends_with(ending) && !name.ends_with(".DS_Store"));
        (list.into(), names.map(|name| name + "\n").collect())
    })
}

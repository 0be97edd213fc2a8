//! Settings that come from the file which `NAME_FILE` names, as a container's secrets do.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;

use anyhow::{Result, ensure};
use shared::config::{ALIASES, Settings};

use super::functions;

pub const SUFFIX: &str = "_FILE";
const LARGEST: u64 = 1 << 20;

/// For `serve`, which reads only `names`. A setting that is given both ways is bad.
pub fn read(settings: &Settings, names: impl Iterator<Item = String>) -> Result<Settings> {
    let ours = functions::asked(settings);
    let mut names = BTreeSet::from_iter(names);
    let aliases = ALIASES.iter().filter(|(name, _)| names.contains(*name));
    names.extend(Vec::from_iter(aliases.map(|(_, alias)| alias.to_string())));

    let (mut values, mut problems) = (Vec::new(), String::new());
    for name in names {
        let twin = format!("{name}{SUFFIX}");
        let Some(path) = settings.get(&twin).filter(|_| !ours.contains_key(&twin)) else {
            continue;
        };
        match settings
            .get(&name)
            .map_or_else(|| contents(path), |_| Err(format!("and {name} are both set")))
        {
            Ok(value) => values.push((name, value)),
            Err(complaint) => problems += &format!("\n  {twin} {complaint}"),
        }
    }
    ensure!(problems.is_empty(), "bad settings:{problems}");
    Ok(settings.with(values))
}

/// For a command that is run beside it. Here a value wins, as the owner's URL must for `migrate`.
pub fn read_unset(settings: &Settings) -> Result<Settings> {
    let names = functions::asked(settings).into_keys();
    read(settings, names.filter(|name| settings.get(name).is_none()))
}

/// A complaint never shows the path, which may be a secret that was put in the wrong setting.
fn contents(path: &str) -> Result<String, String> {
    let mut text = String::new();
    let read = File::open(path).and_then(|file| file.take(LARGEST).read_to_string(&mut text));
    match read {
        Err(error) => Err(format!("names a file that cannot be read: {error}")),
        Ok(size) if size as u64 == LARGEST => Err("names a file of 1 MiB or more".into()),
        // An empty list would let everyone sign in.
        Ok(_) if Settings::from_iter([("it", &text)]).get("it").is_none() => {
            Err("names an empty file".into())
        }
        Ok(_) => Ok(text),
    }
}

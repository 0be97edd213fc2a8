//! The settings as the JSON secret that `template.yaml` refers to.

use anyhow::{Result, ensure};
use serde_json::{Map, Value, json};
use shared::config::{PACKED, Settings};
use shared::unstable::{PACKED_FOLDER, PROJECT_FILES};

use crate::{functions, projects, services, sources};

/// For all of a Lambda function's environment, measured as JSON.
const LAMBDA_LIMIT: usize = 4096;

/// Each function's settings, packed under its name. Each setting also stands under its own name,
/// for a template that refers to them one by one.
pub fn secret(settings: &Settings) -> Result<Value> {
    // CloudFormation fails on an absent key. A space is a value to it, and none to a function.
    let names = functions::asked(settings)
        .into_keys()
        .filter(|name| settings.get(name).is_some() || !services::is_rare(settings, name));
    let each = names.map(|name| (name.clone(), settings.get(&name).unwrap_or(" ").into()));
    let mut secret: Map<_, _> = each.collect();
    let is_prebuilt = !sources::is_checkout(projects::folder(projects::of(settings)));
    let routes = functions::by_binary();
    for (function, names) in functions::settings_read(settings) {
        let packed = settings.pack(&names);
        let mut variables = json!({ PACKED: packed });
        if is_prebuilt && !functions::parts_read(&routes[&function]).is_empty() {
            variables[PROJECT_FILES] = PACKED_FOLDER.into();
        }
        let size = variables.to_string().len();
        ensure!(size <= LAMBDA_LIMIT, too_large(&function, size, &Settings::unpack(&packed)));
        secret.insert(function, packed.into());
    }
    Ok(secret.into())
}

fn too_large(function: &str, size: usize, settings: &Settings) -> String {
    let mut sizes: Vec<_> = settings.iter().map(|(name, value)| (value.len(), name)).collect();
    sizes.sort_by(|a, b| b.cmp(a));
    let largest: Vec<_> = sizes.iter().take(3).map(|(n, name)| format!("{name} ({n})")).collect();
    let of_services = sizes.iter().filter(|(_, name)| name.starts_with(services::SECRET));
    let services = match of_services.map(|(size, name)| size + name.len() + 2).sum() {
        0_usize => String::new(),
        size => {
            format!(" Named services' secrets take {size}; a service with [[oidc]] needs none.")
        }
    };
    format!(
        "the settings of the function {function} take {size} bytes, and Lambda allows \
         {LAMBDA_LIMIT}. The largest are {}.{services} Keep only the one root certificate that signs your \
         server's, not a bundle; an RSA-2048 or ECC root is smaller than an RSA-4096 one. Give a \
         certificate or key as PEM, not as base64 of the file.",
        largest.join(", ")
    )
}

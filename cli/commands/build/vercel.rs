//! `.vercel/output`, in version 3 of the Build Output API, as Vercel's builder for Rust writes it.

use anyhow::{Result, ensure};
use project::{Files, Part, Project};
use serde_json::{Map, Value, json};
use shared::http::Route;
use shared::unstable::{PACKED_FOLDER, PROJECT_FILES};

use super::Function;
use super::output::{EXECUTABLE, Output, PLAIN};
use crate::functions::{ALL, Entry};
use crate::generate::vercel::{DAILY, PAGES, seconds_for};
use crate::projects;

/// `vercel build` adds the last two.
const TOP: [&str; 5] = ["config.json", "functions", "static", "builds.json", "diagnostics"];

pub fn output(project: &Project, functions: &[Function]) -> Result<Output> {
    let mut output = Output::new(|name| TOP.contains(&name));
    // Vercel serves the pages itself, so no function has to read them.
    let for_functions = [Part::Operations, Part::Services].map(|part| project.files.only(part).0);
    let for_functions = Files(for_functions.into_iter().flatten().collect());
    for function in functions {
        let folder = format!("functions{}.func", function.entries[0].route().path);
        let packed = function.packed(&for_functions);
        let config = function_config(project, &function.name, !packed.is_empty());
        output.add(format!("{folder}/.vc-config.json"), PLAIN, format!("{config:#}\n"));
        output.add(format!("{folder}/executable"), EXECUTABLE, function.binary.clone());
        for (path, contents) in packed {
            output.add(format!("{folder}/{path}"), PLAIN, contents);
        }
    }

    let mut overrides = Map::new();
    for (name, contents) in project.files.of(Part::Pages) {
        let clean = name.strip_suffix(".html");
        let url = format!("/{}", clean.map_or(name, |path| path.trim_end_matches("/index")));
        ensure!(
            !routes().any(|route| route.path == url),
            "public/{} would hide the route {url}; give it another name",
            name.escape_debug()
        );
        overrides.extend(clean.map(|path| (name.into(), json!({ "path": path }))));
        output.add(format!("static/{name}"), PLAIN, contents.clone());
    }

    // The pages' headers and each cron's usual time stand only there.
    let source: Value = serde_json::from_str(include_str!("../../../vercel.json"))?;
    let crons = routes().filter(|route| route.minutes().is_some());
    let config = json!({
        "version": 3,
        "routes": routing(&source),
        "overrides": overrides,
        "crons": Value::from_iter(crons.map(|route| cron(project, &source, &route))),
    });
    output.add("config.json", PLAIN, format!("{config:#}\n"));
    Ok(output)
}

fn routes() -> impl Iterator<Item = Route> {
    ALL.iter().map(Entry::route)
}

fn function_config(project: &Project, name: &str, has_files: bool) -> Value {
    let mut config = json!({
        "handler": "executable",
        "runtime": "executable",
        "runtimeLanguage": "rust",
        "architecture": "x86_64",
        "supportsResponseStreaming": true,
        "maxDuration": seconds_for(name),
        "environment": if has_files { json!({ PROJECT_FILES: PACKED_FOLDER }) } else { json!({}) },
    });
    if !project.config.regions.is_empty() {
        config["regions"] = project.config.regions.clone().into();
    }
    config
}

fn cron(project: &Project, source: &Value, route: &Route) -> Value {
    let chosen = projects::schedule(project, route).and_then(|own| own.vercel.as_deref());
    let usual = entry(&source["crons"], "path", route.path)["schedule"].as_str();
    json!({ "path": route.path, "schedule": chosen.or(usual).unwrap_or(DAILY) })
}

/// What Vercel makes of `cleanUrls`, `headers` and `rewrites`.
fn routing(source: &Value) -> Value {
    let headers = entry(&source["headers"], "source", PAGES)["headers"].as_array();
    let pair = |header: &Value| Some((header["key"].as_str()?.into(), header["value"].clone()));
    let headers: Map<_, _> = headers.into_iter().flatten().filter_map(pair).collect();
    let clean = |src| json!({ "src": src, "headers": { "Location": "/$1" }, "status": 308 });
    let rewrite = |path, to: &str| json!({ "src": format!("^{path}$"), "dest": to, "check": true });
    let before = [
        clean(r"^/(?:(.+)/)?index(?:\.html)?/?$"),
        clean(r"^/(.*)\.html/?$"),
        json!({ "src": format!("^(?:{PAGES})$"), "headers": headers, "continue": true }),
        json!({ "handle": "filesystem" }),
    ];
    let joined = routes().filter_map(|route| Some(rewrite(route.path, &route.destination()?)));
    before.into_iter().chain(joined).chain([rewrite("/", "/account")]).collect()
}

/// The one in a list whose `key` is `value`, or else null.
fn entry<'a>(list: &'a Value, key: &str, value: &str) -> &'a Value {
    list.as_array().into_iter().flatten().find(|entry| entry[key] == value).unwrap_or(&Value::Null)
}

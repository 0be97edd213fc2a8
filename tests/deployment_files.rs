//! `api/`, `Cargo.toml`, `vercel.json` and `template.yaml`, against the one list of routes.

use std::collections::BTreeSet;
use std::path::Path;

use shared::http::{CONTENT_SECURITY_POLICY, routes};

use crate::harness::*;

fn files_under(folder: &Path) -> BTreeSet<String> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let name = |path: &Path| [path.strip_prefix(root()).unwrap().display().to_string()].into();
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { name(&path) }).collect()
}

#[test]
fn each_route_is_one_file_and_one_binary() {
    let source = |route: &shared::http::Route| format!("{}.rs", &route.path[1..]);
    assert_eq!(files_under(&root().join("api")), routes::ALL.iter().map(source).collect());
    for route in routes::ALL {
        let target = format!("name = \"{}\"\npath = \"{}\"", route.binary(), source(route));
        assert!(include_str!("../Cargo.toml").contains(&target), "{target}");
    }
}

#[test]
fn vercel_json_has_every_route() {
    let vercel: Value = serde_json::from_str(include_str!("../vercel.json")).unwrap();
    let crons = vercel["crons"].as_array().unwrap();
    for route in routes::ALL {
        let is_cron = route.path.starts_with("/api/cron/");
        let duration = &vercel["functions"][format!("{}.rs", &route.path[1..])]["maxDuration"];
        assert_eq!(duration, if is_cron { 60 } else { 45 }, "{}", route.path);
        let cron = crons.iter().find(|cron| cron["path"] == route.path);
        assert_eq!(cron.is_some(), is_cron, "{}", route.path);
        // The free plan takes only daily schedules.
        let fields =
            cron.into_iter().flat_map(|cron| cron["schedule"].as_str().unwrap().split(' ').take(2));
        assert!(fields.into_iter().all(|field| field.parse::<u8>().is_ok()));
    }
    let debug = json!({ "source": routes::DEBUG_PATH, "destination": routes::HEALTH.path });
    assert!(vercel["rewrites"].as_array().unwrap().contains(&debug));
    assert_eq!(vercel["headers"][0]["headers"][0]["value"], CONTENT_SECURITY_POLICY);
}

#[test]
fn the_template_has_every_route() {
    let template = include_str!("../template.yaml");
    assert_eq!(template.matches("AWS::Serverless::Function").count(), routes::ALL.len());
    for route in routes::ALL {
        let block = template
            .split("\n\n")
            .find(|block| block.contains(&format!("Binary: {} ", route.binary())));
        let (block, is_cron) = (block.expect(route.path), route.path.starts_with("/api/cron/"));
        let name = block.trim().split(':').next().unwrap();
        let wiring = [
            format!(
                "RouteKey: ANY {}, Target: !Sub \"integrations/${{{name}Integration}}\"",
                route.path
            ),
            format!("IntegrationUri: !GetAtt {name}.Arn"),
            format!("FunctionName: !Ref {name}\n"),
        ];
        assert!(wiring.iter().all(|part| block.contains(part) != is_cron), "{}", route.path);
        assert_eq!(block.contains("Type: Schedule"), is_cron);
    }
    assert!(
        template.contains("RouteKey: $default, Target: !Sub \"integrations/${HealthIntegration}\"")
    );
    assert!(!template.split_once("\nOutputs:").unwrap().1.contains("resolve:"));
}

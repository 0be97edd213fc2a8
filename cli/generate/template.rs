//! The functions, routes, schedules and alarms of `template.yaml`.
//!
//! A user may change a schedule, raise a timeout, or add properties and variables to a function.
//! Those are found by their indentation, as no YAML library keeps comments and tags as they were.

use anyhow::{Result, ensure};
use project::Project;
use shared::config::PACKED;
use shared::http::Route;
use shared::unstable::{PACKED_FOLDER, PROJECT_FILES};

use super::{Region, pascal_case};
use crate::functions::{self, Entry, NEED_A_MINUTE};
use crate::projects;

/// Where the functions' code comes from, and with it the user's choices.
#[derive(Clone, Copy)]
enum Code<'a> {
    /// `sam build` compiles it. These are the functions as the template has had them.
    Source(Block<'a>),
    /// `hubgate build` zips it, with this project's files.
    Zips(&'a Project),
}

pub fn update(old: &str) -> Result<String> {
    let region = Region::of(old)?;
    Ok(region.with(&resources(Code::Source(Block(region.inside)), region.before)))
}

/// The template of `hubgate build aws`. Its parameters, API and outputs are those of `template.yaml`.
pub fn for_zips(project: &Project, secret: &str) -> Result<String> {
    let source = include_str!("../../template.yaml").replace("\r\n", "\n");
    let Region { before, after, .. } = Region::of(&source)?;
    ensure!(before.contains("[x86_64]"), "the functions are for x86_64, and template.yaml is not");
    let is_kept = |line: &&str| !line.contains("`hubgate generate`") && line.trim() != "CodeUri: .";
    let [before, after] =
        [before, after].map(|text| String::from_iter(text.split_inclusive('\n').filter(is_kept)));
    let before = before.replacen("Default: hubgate\n", &format!("Default: {secret}\n"), 1);
    let resources = resources(Code::Zips(project), &before);
    Ok([before.trim_end(), "\n", resources.trim_end(), "\n", &after].concat())
}

/// `before` is the template's own part. A fork may have taken something out of that, or never merged it.
fn resources(code: Code<'_>, before: &str) -> String {
    let has = |name: &str| before.contains(&format!("\n  {name}:"));
    let settings = projects::settings(Project::default());
    let signers = functions::settings_read(&settings)
        .filter(|(_, read)| read.contains(&"GITHUB_PRIVATE_KEY_KMS".into()));
    let signers = Vec::from_iter(signers.map(|(binary, _)| binary));
    let mut text = String::new();
    for (binary, entries) in functions::by_binary() {
        let id = pascal_case(&binary);
        text += &function(&id, &binary, &entries, code);
        text += &http(&id, &Vec::from_iter(entries.iter().map(|entry| entry.route())));
        let has_own_role = matches!(code, Code::Source(all) if all.at(&id).at("Properties").entry("Role").is_some());
        if has("SignsWithKms") && signers.contains(&binary) && !has_own_role {
            text += &signing(&id);
        }
        if has("AlarmTopic") {
            text.extend(["Errors", "Throttles"].map(|metric| alarm(&id, metric)));
        }
    }
    text + "\n"
}

fn function(id: &str, binary: &str, entries: &[&Entry], code: Code<'_>) -> String {
    let (old, opening) = match code {
        Code::Source(all) => (
            all.at(id).at("Properties"),
            format!(
                "    Metadata:\n      BuildMethod: rust-cargolambda\n      \
                 BuildProperties: {{ Binary: {binary} }}\n    Properties:\n"
            ),
        ),
        Code::Zips(_) => (Block(""), format!("    Properties:\n      CodeUri: {binary}.zip\n")),
    };
    let crons = entries.iter().map(|entry| entry.route()).filter(|route| route.minutes().is_some());
    let is_too_short = |seconds: &str| seconds.parse().is_ok_and(|seconds: u32| seconds < 60);
    let needs_a_minute = NEED_A_MINUTE.iter().any(|listed| listed == binary);
    let timeout = match old.value("Timeout") {
        chosen if needs_a_minute && chosen.is_none_or(is_too_short) => Some("60"),
        chosen => chosen,
    };
    let timeout = timeout.map(|seconds| format!("      Timeout: {seconds}\n")).unwrap_or_default();
    let schedules: String = crons.map(|cron| schedule(&cron, old.at("Events"), code)).collect();
    let events = schedules + &old.at("Events").others(|text| !text.contains("\"route\":"));
    let events = if events.is_empty() { events } else { format!("      Events:\n{events}") };
    let mut variables = old.at("Environment").at("Variables").others(|text| key_of(text) != PACKED);
    if matches!(code, Code::Zips(_)) && !functions::parts_read(entries).is_empty() {
        variables += &format!("          {PROJECT_FILES}: {PACKED_FOLDER}\n");
    }
    let rest = old.others(|text| !["Timeout", "Events", "Environment"].contains(&key_of(text)));
    format!(
        r#"
  {id}:
    Type: AWS::Serverless::Function
    Condition: HasSettings
{opening}{rest}{timeout}{events}      Environment:
        Variables:
          {PACKED}: !Sub "{{{{resolve:secretsmanager:${{SettingsSecret}}:SecretString:{binary}::${{SettingsVersion}}}}}}"
{variables}"#
    )
}

fn schedule(cron: &Route, events: Block<'_>, code: Code<'_>) -> String {
    let (path, name) = (cron.path, id_of(cron));
    let old = events.at(&name).at("Properties");
    let usual = match cron.minutes().unwrap_or(60) {
        1 => "rate(1 minute)".into(),
        60 => "rate(1 hour)".into(),
        minutes => format!("rate({minutes} minutes)"),
    };
    let chosen = match code {
        Code::Source(_) => old.value("Schedule"),
        Code::Zips(project) => projects::schedule(project, cron).and_then(|own| own.aws.as_deref()),
    };
    let rate = chosen.unwrap_or(&usual);
    let rest = old.others(|text| !["Schedule", "Input"].contains(&key_of(text)));
    format!(
        r#"        {name}:
          Type: Schedule
          Properties:
            Schedule: {rate}
            Input: '{{"source":"aws.events","route":"{path}"}}'
{rest}"#
    )
}

fn resource(name: &str, kind: &str, properties: &str) -> String {
    format!(
        "  {name}:\n    Type: AWS::{kind}\n    Condition: HasSettings\n    \
         Properties: {{ {properties} }}\n"
    )
}

/// On the role that SAM makes for the function.
fn signing(id: &str) -> String {
    let properties = format!(
        "RoleName: !Ref {id}Role, PolicyName: sign, PolicyDocument: {{ Version: \"2012-10-17\", \
         Statement: [{{ Effect: Allow, Action: \"kms:Sign\", Resource: !Ref PrivateKeyArn }}] }}"
    );
    resource(&format!("{id}Signing"), "IAM::RolePolicy", &properties)
        .replace("HasSettings", "SignsWithKms")
}

fn alarm(id: &str, metric: &str) -> String {
    let properties = format!(
        "Namespace: AWS/Lambda, MetricName: {metric}, \
         Dimensions: [{{ Name: FunctionName, Value: !Ref {id} }}], Statistic: Sum, Period: 300, \
         EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, \
         TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic]"
    );
    resource(&format!("{id}{metric}Alarm"), "CloudWatch::Alarm", &properties)
}

/// A cron's path gets no route, even in a function that has others.
fn http(id: &str, routes: &[Route]) -> String {
    let route = |name: &str, key: &str| {
        let target = format!("!Sub \"integrations/${{{id}Integration}}\"");
        let properties = format!("ApiId: !Ref Api, RouteKey: {key}, Target: {target}");
        resource(&format!("{name}Route"), "ApiGatewayV2::Route", &properties)
    };
    let mut text = String::new();
    for served in routes.iter().filter(|route| route.minutes().is_none()) {
        text += &route(&id_of(served), &format!("ANY {}", served.path));
        text.extend(served.catches_all().then(|| route("Default", "$default")));
    }
    if text.is_empty() {
        return text;
    }
    let integration = format!(
        "ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt {id}.Arn, \
         PayloadFormatVersion: \"2.0\""
    );
    let permission = format!(
        "FunctionName: !Ref {id}, Action: \"lambda:InvokeFunction\", \
         Principal: apigateway.amazonaws.com, SourceArn: !Sub \
         \"arn:${{AWS::Partition}}:execute-api:${{AWS::Region}}:${{AWS::AccountId}}:${{Api}}/*\""
    );
    resource(&format!("{id}Integration"), "ApiGatewayV2::Integration", &integration)
        + &resource(&format!("{id}Permission"), "Lambda::Permission", &permission)
        + &text
}

fn id_of(route: &Route) -> String {
    pascal_case(route.path.trim_start_matches("/api/"))
}

/// The lines of a YAML mapping.
#[derive(Clone, Copy)]
struct Block<'a>(&'a str);

impl<'a> Block<'a> {
    /// Each key's own line, with those that are indented under it.
    fn entries(self) -> Vec<&'a str> {
        let indent = |line: &str| line.find(|c: char| !c.is_whitespace());
        let level = self.0.lines().filter_map(indent).min();
        let (mut starts, mut offset) = (Vec::new(), 0);
        for line in self.0.split_inclusive('\n') {
            let is_key = level.is_some() && indent(line) == level && !line.trim().starts_with('-');
            starts.extend(is_key.then_some(offset));
            offset += line.len();
        }
        starts.push(offset);
        starts.array_windows().map(|[start, end]| &self.0[*start..*end]).collect()
    }

    fn entry(self, key: &str) -> Option<(&'a str, &'a str)> {
        self.entries().into_iter().find(|text| key_of(text) == key)?.split_once('\n')
    }

    fn at(self, key: &str) -> Self {
        Self(self.entry(key).map_or("", |(_, below)| below))
    }

    fn value(self, key: &str) -> Option<&'a str> {
        Some(self.entry(key)?.0.split_once(':')?.1.trim())
    }

    /// The entries that are the user's, as they stand.
    fn others(self, is_users: impl Fn(&str) -> bool) -> String {
        let kept = self.entries().into_iter().filter(|text| is_users(text));
        kept.map(|text| format!("{}\n", text.trim_end())).collect()
    }
}

fn key_of(entry: &str) -> &str {
    entry.split(':').next().unwrap_or_default().trim()
}

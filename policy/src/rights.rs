//! What a GitHub App may ask for: permissions, and the events that each opens.

use std::collections::BTreeMap;

use crate::{Level, slip};

/// Beside those that an event needs. Many are in GitHub's documentation and not in its REST description.
const FURTHER_PERMISSIONS: &str = "actions_variables agent_secrets agent_tasks agent_variables \
    artifact_metadata attestations blocking code_quality codespaces codespaces_lifecycle_admin \
    codespaces_metadata codespaces_secrets codespaces_user_secrets \
    custom_properties_for_organizations dependabot_secrets email_addresses emails \
    enterprise_custom_properties_for_organizations environments followers gists \
    git_signing_ssh_public_keys git_ssh_keys gpg_keys interaction_limits issue_fields issue_types keys \
    organization_actions_variables organization_announcement_banners organization_api_insights \
    organization_campaigns organization_codespaces organization_codespaces_secrets \
    organization_codespaces_settings organization_copilot_agent_settings organization_copilot_metrics \
    organization_copilot_seat_management organization_copilot_spaces organization_custom_org_roles \
    organization_custom_roles organization_dependabot_secrets organization_events \
    organization_external_properties_for_repos organization_hooks organization_models \
    organization_network_configurations organization_packages organization_personal_access_tokens \
    organization_plan organization_private_registries organization_secrets \
    organization_self_hosted_runners organization_user_blocking plan profile \
    repository_custom_properties repository_hooks secrets single_file starring team_discussions \
    watching workflows";

// Every other permission is `read` or `write`.
const ONLY_READ: &str = "metadata organization_events organization_plan plan";
const ONLY_WRITE: &str = "profile workflows";
const ALSO_ADMIN: &str = "enterprise_custom_properties_for_organizations organization_custom_properties \
    organization_external_properties_for_repos organization_projects repository_projects";

/// A permission, and the events for which reading it is enough. Every app has `metadata`.
const EVENTS: [(&str, &str); 24] = [
    ("actions", "workflow_job workflow_run"),
    (
        "administration",
        "branch_protection_configuration branch_protection_rule repository_ruleset security_and_analysis",
    ),
    ("checks", "check_run check_suite"),
    (
        "contents",
        "commit_comment create delete fork gollum push release repository_dispatch workflow_dispatch",
    ),
    (
        "deployments",
        "deploy_key deployment deployment_protection_rule deployment_review deployment_status",
    ),
    ("discussions", "discussion discussion_comment"),
    ("issues", "issue_comment issue_dependencies issues milestone sub_issues"),
    ("members", "member membership organization team team_add"),
    ("merge_queues", "merge_group"),
    ("metadata", "installation_target label meta public repository security_advisory star watch"),
    ("organization_administration", "org_block repository_ruleset"),
    ("organization_custom_properties", "custom_property custom_property_values"),
    ("organization_personal_access_token_requests", "personal_access_token_request"),
    ("organization_projects", "project project_card project_column"),
    ("organization_projects", "projects_v2 projects_v2_item projects_v2_status_update"),
    ("packages", "package registry_package"),
    ("pages", "page_build"),
    (
        "pull_requests",
        "milestone pull_request pull_request_review pull_request_review_comment pull_request_review_thread",
    ),
    ("repository_advisories", "repository_advisory"),
    ("repository_projects", "project project_card project_column"),
    (
        "secret_scanning_alerts",
        "secret_scanning_alert secret_scanning_alert_location secret_scanning_scan",
    ),
    ("security_events", "code_scanning_alert"),
    ("statuses", "status"),
    ("vulnerability_alerts", "dependabot_alert"),
];

/// Every app gets these, and GitHub refuses a manifest that lists them.
pub const ALWAYS_SENT: [&str; 4] =
    ["github_app_authorization", "installation", "installation_repositories", "ping"];

fn known() -> impl Iterator<Item = &'static str> + Clone {
    EVENTS.iter().map(|(permission, _)| *permission).chain(FURTHER_PERMISSIONS.split(' '))
}

/// Whether GitHub is known to have a permission of this name. It adds more.
pub fn is_permission(name: &str) -> bool {
    known().any(|known| known == name)
}

/// What is wrong with asking for this permission, or else what may be. Either follows its name.
pub fn judge(name: &str, level: Level) -> Result<Option<String>, String> {
    if let Some(meant) = slip::meant(name, known()) {
        return Err(format!("is none of GitHub's permissions; did you mean {meant}?"));
    }
    if name.is_empty() || !name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
    {
        return Err("is none of GitHub's permissions, whose names have small letters and _".into());
    }
    let is_in = |names: &str| names.split(' ').any(|known| known == name);
    let is_possible = match level {
        Level::Read => !is_in(ONLY_WRITE),
        Level::Write => !is_in(ONLY_READ),
        Level::Admin => is_in(ALSO_ADMIN),
    };
    Ok(match is_permission(name) {
        false => {
            Some("is no permission that Hubgate knows, and is asked of GitHub as it is".into())
        }
        true => (!is_possible).then(|| format!("has no level {level} on GitHub")),
    })
}

/// Two permissions have another name in a manifest than in GitHub's REST description.
pub fn name_in_manifest(name: &str) -> &str {
    match name {
        "email_addresses" => "emails",
        "git_ssh_keys" => "keys",
        name => name,
    }
}

/// Any one of these opens the event. None does if it is unknown.
pub fn permissions_for(event: &str) -> Vec<&'static str> {
    let rows = EVENTS.iter().filter(|(_, events)| events.split(' ').any(|known| known == event));
    rows.map(|(permission, _)| *permission).collect()
}

/// Whether an app with these permissions may subscribe to the event.
pub fn is_open(event: &str, permissions: &BTreeMap<String, String>) -> bool {
    permissions_for(event).iter().any(|permission| permissions.contains_key(*permission))
}

//! What a GitHub App may ask for: permissions, and the events that each opens.

use std::collections::BTreeMap;

/// Beside those that an event needs.
const FURTHER_PERMISSIONS: &str = "artifact_metadata attestations code_quality codespaces \
    custom_properties_for_organizations dependabot_secrets email_addresses emails \
    enterprise_custom_properties_for_organizations environments followers git_ssh_keys gpg_keys \
    interaction_limits keys organization_announcement_banners organization_copilot_agent_settings \
    organization_copilot_seat_management organization_custom_org_roles organization_custom_roles \
    organization_events organization_external_properties_for_repos organization_hooks \
    organization_packages organization_personal_access_tokens organization_plan \
    organization_secrets organization_self_hosted_runners organization_user_blocking profile \
    repository_custom_properties repository_hooks secrets single_file starring workflows";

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

/// Whether GitHub has a permission of this name.
pub fn is_permission(name: &str) -> bool {
    let mut all =
        EVENTS.iter().map(|(permission, _)| *permission).chain(FURTHER_PERMISSIONS.split(' '));
    all.any(|known| known == name)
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

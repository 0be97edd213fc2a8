//! The pages on GitHub that a browser is sent to.

use url::Url;

use super::Hosts;
use crate::config::{All, Load, Problems, Setting, Settings, Site};
use crate::http::paths;

const SLUG: Setting = Setting::new("GITHUB_APP_NAME", "the app's slug; on GHE.com, `OWNER/SLUG`");
const CLIENT_ID: Setting = Setting::new("GITHUB_CLIENT_ID", "from the app's settings page");

/// Where a user authorizes the app.
pub struct AuthorizePage(Url);

impl Load for AuthorizePage {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (hosts, site, client_id) =
            (Hosts::load(settings), Site::load(settings), client_id(settings)).all()?;
        let mut url = hosts.web("/login/oauth/authorize");
        url.query_pairs_mut()
            .append_pair("client_id", &client_id)
            .append_pair("redirect_uri", site.url(paths::AUTH).as_str())
            .append_pair("code_challenge_method", "S256");
        Ok(Self(url))
    }
}

impl AuthorizePage {
    /// The page for one sign-in.
    pub fn url(&self, state: &str, challenge: &str) -> Url {
        let mut url = self.0.clone();
        url.query_pairs_mut().append_pair("code_challenge", challenge).append_pair("state", state);
        url
    }

    /// The same, on which even a returning user must click.
    pub fn url_with_prompt(&self, state: &str, challenge: &str) -> Url {
        let mut url = self.url(state, challenge);
        url.query_pairs_mut().append_pair("prompt", "select_account");
        url
    }
}

/// Where a user installs the app.
pub struct InstallPage {
    new: Url,
    another: Url,
}

impl Load for InstallPage {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        // On GHE.com the slug is `OWNER/SLUG`.
        let slug = settings.required(SLUG, |text| {
            let valid = text.splitn(2, '/').all(|part| is_name(part) && !part.contains('.'));
            valid
                .then(|| text.to_owned())
                .ok_or("must be the slug in the app's URL, such as my-app")
        });
        let (hosts, slug) = (Hosts::load(settings), slug).all()?;
        let apps = if hosts.is_enterprise_server() { "github-apps" } else { "apps" };
        let page = |name| hosts.web(&format!("/{apps}/{slug}/installations/{name}"));
        // That page is not documented, and is known only of github.com.
        let another = if hosts.is_github_com() { "select_target" } else { "new" };
        Ok(Self { new: page("new"), another: page(another) })
    }
}

impl InstallPage {
    /// The page for one install, with an account preselected if `target_id` is given.
    pub fn url(&self, state: &str, target_id: Option<i64>) -> Url {
        let mut url = self.new.clone();
        if let Some(id) = target_id {
            url.set_path(&format!("{}/permissions", self.new.path()));
            url.query_pairs_mut().append_pair("suggested_target_id", &id.to_string());
        }
        url.query_pairs_mut().append_pair("state", state);
        url
    }

    /// For a user who has an installation already, to which the usual page may lead straight on.
    pub fn url_for_another(&self, state: &str) -> Url {
        let mut url = self.another.clone();
        url.query_pairs_mut().append_pair("state", state);
        url
    }
}

pub(super) fn client_id(settings: &Settings) -> Result<String, Problems> {
    settings.required(CLIENT_ID, |text| {
        is_name(text).then(|| text.into()).ok_or("must be the Client ID on the app's settings page")
    })
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
}

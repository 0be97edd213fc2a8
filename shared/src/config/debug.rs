use super::{All, Load, Problems, Setting, Settings};

const ENABLED: Setting = Setting::new("ENABLE_DEBUG_ROUTES", "exactly `true` opens `/api/debug`");
const USER_IDS: Setting =
    Setting::new("DEBUG_USER_IDS", "the numeric user ids, with commas, that may see `/api/debug`");

/// Who may see `/api/debug`.
#[derive(Clone, Debug)]
pub struct DebugAccess {
    enabled: bool,
    user_ids: Vec<i64>,
}

impl Load for DebugAccess {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let user_ids = settings.optional(USER_IDS, |list| {
            let ids = list.split(',').map(str::trim).filter(|id| !id.is_empty());
            let ids = ids.map(str::parse).collect::<Result<_, _>>();
            ids.map_err(|_| "must be numeric GitHub user ids with commas between")
        });
        let enabled = settings.optional(ENABLED, |text| Ok(text == "true"));
        let (enabled, user_ids) = (enabled, user_ids).all()?;
        Ok(Self { enabled: enabled == Some(true), user_ids: user_ids.unwrap_or_default() })
    }
}

impl DebugAccess {
    /// Whether the route exists at all.
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// Whether this user may see it.
    pub fn admits(&self, user_id: i64) -> bool {
        self.enabled && self.user_ids.contains(&user_id)
    }
}

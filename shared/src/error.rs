//! Every way that a request can fail, each with its stable code and status.

use std::borrow::Cow;
use std::fmt::Display;
use std::time::Duration;

use http::StatusCode;

/// The result of anything that can fail a request.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure that may be shown to the caller: its message never holds a secret or their input.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    code: Code,
    message: Cow<'static, str>,
    retry_after: Option<Duration>,
    /// A page where someone can mend it.
    pub(crate) url: Option<Box<str>>,
    pub(crate) hint: Option<Hint>,
    /// What only the log may show.
    pub(crate) why: Option<Box<str>>,
}

/// What more is known than the code says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Hint {
    /// This one token's hourly limit is used up.
    TokenUsedUp,
    /// GitHub gave up on the work, so asking for less may help.
    TooHeavy,
    /// GitHub refused a credential, and its clock is so many seconds ahead of ours.
    ClockAhead(i64),
    /// A page's script asked, which has no use for a redirect to the account page.
    ForScripts,
    /// The database's answer was lost, so the statement may have committed.
    MayHaveCommitted,
    /// GitHub made no token for that narrowing, so one for fewer repositories may do.
    NarrowingRefused,
}

impl Error {
    /// An error that says more than its code's usual message.
    pub fn new(code: Code, message: impl Into<Cow<'static, str>>) -> Self {
        Self { code, message: message.into(), retry_after: None, url: None, hint: None, why: None }
    }

    /// A 400 that names what was wrong.
    pub fn bad_request(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(Code::BadRequest, message)
    }

    pub(crate) fn retry_after(self, wait: Duration) -> Self {
        Self { retry_after: Some(wait), ..self }
    }

    pub(crate) fn mended_at(self, url: impl Into<Box<str>>) -> Self {
        Self { url: Some(url.into()), ..self }
    }

    pub(crate) fn logging(self, why: impl Into<Box<str>>) -> Self {
        Self { why: Some(why.into()), ..self }
    }

    pub(crate) fn with_hint(self, hint: Hint) -> Self {
        Self { hint: Some(hint), ..self }
    }

    /// The same error, whose message begins with what it was about.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        Self { message: format!("{subject}: {}", self.message).into(), ..self }
    }

    /// The same error, whose message ends with that of its cause.
    pub(crate) fn because(self, cause: &Self) -> Self {
        Self { message: format!("{} {cause}", self.message).into(), ..self }
    }

    /// What kind of failure this is.
    pub fn code(&self) -> Code {
        self.code
    }

    /// Whether GitHub refused on an organization's policy, which is no outage.
    pub fn is_policy(&self) -> bool {
        matches!(self.code, Code::SsoRequired | Code::IpNotAllowed)
    }

    pub(crate) fn may_have_committed(&self) -> bool {
        self.hint == Some(Hint::MayHaveCommitted)
    }

    pub(crate) fn is_narrowing_refused(&self) -> bool {
        self.hint == Some(Hint::NarrowingRefused)
    }

    /// How long a rate limit lasts.
    pub fn wait(&self) -> Option<Duration> {
        self.retry_after
    }
}

impl From<Code> for Error {
    fn from(code: Code) -> Self {
        Self::new(code, code.message())
    }
}

macro_rules! codes {
    ($($variant:ident = $status:ident $name:literal $message:literal,)*) => {
        /// The stable name of a failure.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $message] $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The `error` field of the answer.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The status of the answer.
            pub fn status(self) -> StatusCode {
                match self { $(Self::$variant => StatusCode::$status,)* }
            }

            /// What an error says unless it knows more.
            pub fn message(self) -> &'static str {
                match self { $(Self::$variant => $message,)* }
            }
        }
    };
}

codes! {
    BadRequest = BAD_REQUEST "bad_request" "The request is malformed.",
    InvalidState = BAD_REQUEST "invalid_state" "This flow did not begin in this browser, or has already finished. Start again.",
    ExpiredState = BAD_REQUEST "expired_state" "This flow began over 10 minutes ago. Start again.",
    BadCode = BAD_REQUEST "bad_code" "GitHub refused the sign-in code. Start again.",
    BadHandoff = BAD_REQUEST "bad_handoff" "That URL may not be handed a sign-in, or its challenge, state or signature is bad.",
    OtherUser = CONFLICT "other_user" "Another user has signed in since this page was loaded, so nothing was changed. Load it again.",
    LeaseLost = CONFLICT "lease_lost" "This attempt's lease has run out, another attempt has begun, or this ticket has given another ending. Stop the work.",
    ServiceChanged = BAD_REQUEST "service_changed" "What that service may do is no longer what the user was shown. Start again.",
    Unauthenticated = UNAUTHORIZED "unauthenticated" "There is no live session. Sign in.",
    Reauthenticate = UNAUTHORIZED "reauthenticate" "GitHub no longer accepts this session's token. Sign in again.",
    SessionCorrupt = UNAUTHORIZED "session_corrupt" "This session's token cannot be decrypted. Sign in again.",
    BadCronSecret = UNAUTHORIZED "bad_cron_secret" "Send `Authorization: Bearer` with the value of CRON_SECRET.",
    BadMetricsSecret = UNAUTHORIZED "bad_metrics_secret" "Send `Authorization: Bearer` with the value of METRICS_SECRET.",
    BadServiceSecret = UNAUTHORIZED "bad_service_secret" "Send `Authorization: Bearer` with the secret of the `service` that the body names, or else with SERVICE_SECRET.",
    BadOidcToken = UNAUTHORIZED "bad_oidc_token" "The OIDC token is malformed, expired, or not signed by an issuer of that service.",
    BadTicket = UNAUTHORIZED "bad_ticket" "`ticket` must be the X-Hubgate-Ticket of an event, as it came. A ticket from before EVENTS_SECRET changed is void.",
    AccessDenied = FORBIDDEN "access_denied" "The sign-in was declined on GitHub.",
    NotAllowed = FORBIDDEN "not_allowed" "This GitHub account is not among those that may sign in.",
    UnverifiedEmail = FORBIDDEN "unverified_email" "Verify your primary e-mail address on GitHub, then sign in again.",
    SessionMismatch = FORBIDDEN "session_mismatch" "Another session began this install. Start again.",
    GrantRequired = FORBIDDEN "grant_required" "This user does not let that service act as them. They can, at `url`.",
    WrongAccount = FORBIDDEN "wrong_account" "Another GitHub user came back than the one who is signed in, so nothing was granted.",
    OriginNotAllowed = FORBIDDEN "origin_not_allowed" "This origin may not use the session cookie. Add it to ALLOWED_ORIGINS.",
    HttpsRequired = FORBIDDEN "https_required" "This request arrived over plain HTTP. Use HTTPS.",
    BadSignature = FORBIDDEN "bad_signature" "X-Hub-Signature-256 is missing or does not match the body and GITHUB_WEBHOOK_SECRET.",
    OperationNotAllowed = FORBIDDEN "operation_not_allowed" "`operationName` must name one of the allowed operations.",
    Forbidden = FORBIDDEN "forbidden" "This user may not do that.",
    ClaimMismatch = FORBIDDEN "claim_mismatch" "A claim of the OIDC token is not as that service's file wants it.",
    BeyondCeiling = FORBIDDEN "beyond_ceiling" "That is more than this service's file allows.",
    PermissionNotGranted = FORBIDDEN "permission_not_granted" "The installation has not accepted that permission. Its owner can, at `url`.",
    SsoRequired = FORBIDDEN "sso_required" "The organization requires SAML single sign-on. Open its SSO page on GitHub, /orgs/NAME/sso, then sign in here again.",
    IpNotAllowed = FORBIDDEN "ip_not_allowed" "The organization's IP allow list shuts this server out. Give the server a fixed address, and have an owner allow it.",
    NotFound = NOT_FOUND "not_found" "There is nothing at this path.",
    NotAccessible = NOT_FOUND "not_accessible" "That installation does not exist, is suspended, or is not yours.",
    MethodNotAllowed = METHOD_NOT_ALLOWED "method_not_allowed" "Use a method that the Allow header lists.",
    BodyTooLarge = PAYLOAD_TOO_LARGE "body_too_large" "The body is too large.",
    RateLimited = TOO_MANY_REQUESTS "rate_limited" "Over 600 requests in a minute. Wait as long as Retry-After says.",
    GitHubRateLimited = TOO_MANY_REQUESTS "github_rate_limited" "GitHub's rate limit is used up. Wait as long as Retry-After says.",
    Misconfigured = INTERNAL_SERVER_ERROR "misconfigured" "GitHub refused the app's settings. Run `hubgate doctor`.",
    GrantCorrupt = INTERNAL_SERVER_ERROR "grant_corrupt" "This grant's tokens cannot be decrypted. Check TOKEN_ENCRYPTION_KEY and its _PREVIOUS.",
    Internal = INTERNAL_SERVER_ERROR "internal" "The server failed. Its log has this answer's X-Request-Id.",
    GitHubUnavailable = BAD_GATEWAY "github_unavailable" "GitHub gave no usable answer. Try again.",
    IssuerUnavailable = BAD_GATEWAY "issuer_unavailable" "The OIDC issuer gave no usable keys. Try again.",
    DatabaseUnavailable = SERVICE_UNAVAILABLE "database_unavailable" "The database did not answer in time. Try again.",
    SchemaOutdated = SERVICE_UNAVAILABLE "schema_outdated" "The database's schema is missing or old. Run `hubgate migrate`.",
    Prefetch = SERVICE_UNAVAILABLE "prefetch" "This route has effects, so it cannot be prefetched. Visit it.",
    Busy = SERVICE_UNAVAILABLE "busy" "This server has too many bodies in memory. Try again.",
    Stopping = SERVICE_UNAVAILABLE "stopping" "This server is stopping. Try again.",
    GitHubTimeout = GATEWAY_TIMEOUT "github_timeout" "GitHub did not answer in time. Try again.",
    Timeout = GATEWAY_TIMEOUT "timeout" "The request ran out of time. Try again.",
}

impl Code {
    /// Someone signing in can do nothing with the finer causes. The log keeps them.
    pub(crate) fn for_people(self) -> Self {
        match self {
            Self::GitHubTimeout | Self::GitHubRateLimited | Self::Timeout => {
                Self::GitHubUnavailable
            }
            Self::SchemaOutdated => Self::DatabaseUnavailable,
            code => code,
        }
    }
}

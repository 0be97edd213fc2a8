//! Only the compiler reads this: every public item of the library, with its fields, variants and
//! methods. It leaves out generic methods, which cannot be named without being called.

fn root() {
    use shared::{
        Access, Account, App, Authorized, Code, Credential, CronSecret, Database, Docs, Endpoint,
        Error, GitHub, GraphqlAnswer, Handler, Installation, InstallationToken, Level, Listing,
        Load, Narrowing, Problems, Repository, RepositoryRole, Request, Response, Rest, RestAnswer,
        Result, Role, Route, Session, SessionHash, Sessions, Setting, Settings, Site, Token,
        Tokens, User, endpoint, main, serve, serve_all,
    };
    let _ = (Problems::one, Problems::iter, Problems::is_empty);
    let _ = Setting::new;
    let _ = |Setting { name: _, meaning: _, .. }: Setting| ();
    let _ = (Settings::unpack, Settings::from_env, Settings::get, Settings::iter);
    let _ = (Site::origin, Site::url, Site::is_https, Site::allowed_origins);
    let _ = CronSecret::verify;
    let _ = (
        Database::installations_to_repair,
        Database::repair,
        Database::note_failed_deliveries,
        Database::connection,
        Database::wake,
        Database::migrate,
        Database::migrate_within,
        Database::check_schema,
        Database::unprotected_tables,
        Database::receive,
        Database::outbox_status,
        Database::fire_schedule,
        Database::grants_after,
        Database::revoke_grants,
        Database::sealed_otherwise,
        Database::stored_among,
        Database::reconcile_status,
        Database::token_records,
        Database::records_of,
        Database::sweep,
        Database::report,
    );
    let _ = (Code::ALL, Code::name, Code::status, Code::message);
    let _ = |found: Code| match found {
        Code::BadRequest
        | Code::InvalidState
        | Code::ExpiredState
        | Code::BadCode
        | Code::BadHandoff
        | Code::ServiceChanged
        | Code::Unauthenticated
        | Code::Reauthenticate
        | Code::SessionCorrupt
        | Code::BadCronSecret
        | Code::BadServiceSecret
        | Code::BadOidcToken
        | Code::AccessDenied
        | Code::NotAllowed
        | Code::UnverifiedEmail
        | Code::SessionMismatch
        | Code::GrantRequired
        | Code::WrongAccount
        | Code::OriginNotAllowed
        | Code::HttpsRequired
        | Code::BadSignature
        | Code::OperationNotAllowed
        | Code::Forbidden
        | Code::ClaimMismatch
        | Code::BeyondCeiling
        | Code::PermissionNotGranted
        | Code::SsoRequired
        | Code::IpNotAllowed
        | Code::NotFound
        | Code::NotAccessible
        | Code::MethodNotAllowed
        | Code::BodyTooLarge
        | Code::RateLimited
        | Code::GitHubRateLimited
        | Code::Misconfigured
        | Code::GrantCorrupt
        | Code::Internal
        | Code::GitHubUnavailable
        | Code::IssuerUnavailable
        | Code::DatabaseUnavailable
        | Code::SchemaOutdated
        | Code::Prefetch
        | Code::GitHubTimeout
        | Code::Timeout => {}
        _ => {}
    };
    let _ = (Error::code, Error::is_policy, Error::wait);
    let _ = (
        App::failed_deliveries,
        App::redeliver,
        App::some_installations,
        App::installations,
        App::installation,
        App::installation_on,
        App::profile,
        App::hook,
        App::set_hook_secret,
        App::recent_deliveries,
        App::rest,
        App::repositories,
        App::try_installation,
        App::mint,
    );
    let _ = (
        GitHub::rest,
        GitHub::identify,
        GitHub::user_installations,
        GitHub::explain_absence,
        GitHub::user_repositories,
    );
    let _ = GraphqlAnswer::next_cursor;
    let _ =
        |InstallationToken { token: _, expires_at: _, permissions: _, .. }: InstallationToken| ();
    let _ = Narrowing::new;
    let _ = |RepositoryRole { id: _, role: _, .. }: RepositoryRole| ();
    let _ = Rest::accepting;
    let _ = (RestAnswer::status, RestAnswer::header, RestAnswer::bytes, RestAnswer::next_page);
    let _ = |found: Role| match found {
        Role::Read | Role::Triage | Role::Write | Role::Maintain | Role::Admin => {}
        _ => {}
    };
    let _ = |found: Credential| match found {
        Credential::None
        | Credential::MaybeSession
        | Credential::Session
        | Credential::CronSecret
        | Credential::ServiceSecret
        | Credential::Cookie => {}
        _ => {}
    };
    let _ = (Docs::new, Docs::needs, Docs::redirects, Docs::fails, Docs::and, Docs::calls_github);
    let _ = |Docs {
                 id: _,
                 summary: _,
                 credential: _,
                 parameters: _,
                 bodies: _,
                 body_is_optional: _,
                 answer: _,
                 redirect: _,
                 failures: _,
                 further: _,
                 ..
             }: Docs| ();
    let _ = (
        Request::site,
        Request::method,
        Request::path,
        Request::query,
        Request::flag,
        Request::body,
        Request::require_cron,
        Request::require_visit,
        Request::is_page_load,
        Request::forward_to,
        Request::detour,
    );
    let _ = (
        Response::ok,
        Response::redirect,
        Response::status,
        Response::header,
        Response::text_header,
    );
    let _ = (
        Route::get,
        Route::post,
        Route::cron,
        Route::browser,
        Route::with_methods,
        Route::with_any_method,
        Route::is_at,
        Route::takes,
        Route::every_minutes,
        Route::joins,
        Route::with_services,
        Route::catching_all,
        Route::without_cors,
        Route::function,
        Route::destination,
        Route::binary,
        Route::minutes,
        Route::is_for_browsers,
        Route::catches_all,
    );
    let _ = |Route { path: _, methods: _, .. }: Route| ();
    let _ = |Account { id: _, login: _, kind: _, avatar_url: _, .. }: Account| ();
    let _ = Installation::has_permission;
    let _ = |Installation { id: _, account: _, repository_selection: _, suspended: _, .. }: Installation| ();
    let _ = |Repository { id: _, name: _, full_name: _, private: _, .. }: Repository| ();
    let _ = |User { id: _, login: _, name: _, avatar_url: _, email: _, .. }: User| ();
    let _ = |Access { admin: _, repository: _, .. }: Access| ();
    let _ = (Authorized::access, Authorized::session, Authorized::rest);
    let _ = |Session {
                 id: _, user: _, installation_ids: _, created_at: _, expires_at: _, ..
             }: Session| ();
    let _ = (SessionHash::parse, SessionHash::as_str);
    let _ = (
        Sessions::exchange,
        Sessions::find,
        Sessions::find_by_cookie,
        Sessions::require,
        Sessions::get,
        Sessions::devices,
        Sessions::find_with_devices,
        Sessions::installations,
        Sessions::link,
    );
    let _ = (
        Tokens::lend,
        Tokens::authorize,
        Tokens::authorize_counted,
        Tokens::installations,
        Tokens::user_token,
        Tokens::revoke_queued,
        Tokens::get_ready,
        Tokens::admit,
        Tokens::begin,
        Tokens::hold,
        Tokens::sign_in,
        Tokens::sign_out,
    );
}

fn config() {
    use shared::config::{
        ALIASES, All, Asked, DatabaseUrl, DebugAccess, Load, PACKED, Problems, ServiceFolder,
        Setting, Settings, Site, is_loopback, parse_origin, parse_secure_url,
    };
    let _ = (
        DatabaseUrl::is_local,
        DatabaseUrl::uses_socket,
        DatabaseUrl::uses_tls,
        DatabaseUrl::root_file,
        DatabaseUrl::config,
    );
    let _ = (DebugAccess::is_enabled, DebugAccess::admits);
    let _ = ServiceFolder::parse;
    let _ = |Asked { meaning: _, is_required: _, .. }: Asked| ();
}

fn crypto() {
    use shared::crypto::{
        Cipher, CronSecret, PublicKey, Sealed, Signed, Token, WebhookSecret, random,
    };
    let _ = (Cipher::key_id, Cipher::seal, Cipher::seal_for, Cipher::open, Cipher::open_for);
    let _ = |Sealed { encrypted: _, iv: _, tag: _ }: Sealed| ();
    let _ = PublicKey::from_jwk;
    let _ = (WebhookSecret::verify, WebhookSecret::sign);
}

fn db() {
    use shared::db::{
        Database, EventLog, EventState, Expiring, FUNCTIONS_VERSION, Linked, LoggedAttempt,
        LoggedEvent, MIGRATE_PATIENCE, MigrateError, Migration, OutboxStatus, Outcome, Parcel,
        ReconcileStatus, Repair, Repaired, RunReport, SCHEMA_VERSION, Sweep,
    };
    let _ = |found: MigrateError| match found {
        MigrateError::Unavailable(..)
        | MigrateError::Edited(..)
        | MigrateError::Refused(..)
        | MigrateError::Blocked { .. } => {}
        _ => {}
    };
    let _ = (Migration::functions, Migration::is_functions, Migration::is_own);
    let _ = |Migration { version: _, name: _, sql: _ }: Migration<'_>| ();
    let _ = |Repair { id: _, installation: _, repositories: _, asked_at: _ }: Repair| ();
    let _ = |Repaired { installation: _, repositories: _, .. }: Repaired| ();
    let _ = (
        EventLog::parcels,
        EventLog::open,
        EventLog::list,
        EventLog::find,
        EventLog::attempts,
        EventLog::outgoing,
        EventLog::received_since,
        EventLog::replay,
        EventLog::replay_failed,
        EventLog::is_service_down,
    );
    let _ = |found: EventState| match found {
        EventState::NotQueued
        | EventState::Waiting
        | EventState::Sending
        | EventState::Delivered
        | EventState::Dead => {}
        _ => {}
    };
    let _ = |LoggedAttempt {
                 number: _,
                 ended_at: _,
                 milliseconds: _,
                 status: _,
                 detail: _,
                 url: _,
                 ..
             }: LoggedAttempt| ();
    let _ = |LoggedEvent {
                 guid: _,
                 event: _,
                 action: _,
                 installation_id: _,
                 received_at: _,
                 state: _,
                 attempts: _,
                 due_at: _,
                 waits_for_key: _,
                 last_attempt: _,
                 ..
             }: LoggedEvent| ();
    let _ = |OutboxStatus {
                 waiting: _,
                 waiting_last_hour: _,
                 oldest_seconds: _,
                 dead: _,
                 is_down: _,
                 run_gap_seconds: _,
                 ..
             }: OutboxStatus| ();
    let _ = Outcome::is_success;
    let _ = |Outcome { milliseconds: _, status: _, detail: _, .. }: Outcome| ();
    let _ = |ReconcileStatus {
                 last_run_at: _,
                 previous_run_at: _,
                 last_report: _,
                 behind_seconds: _,
                 installations: _,
                 waiting_installations: _,
                 failing_installations: _,
                 waiting_deliveries: _,
                 ..
             }: ReconcileStatus| ();
    let _ = |RunReport {
                 checked: _,
                 repaired: _,
                 removed: _,
                 repositories: _,
                 recovered: _,
                 redelivered: _,
                 blocked: _,
                 more: _,
                 error: _,
                 ..
             }: RunReport| ();
    let _ = |Linked { installations: _, fresh: _, .. }: Linked| ();
    let _ = Expiring::ALL;
    let _ = |found: Expiring| match found {
        Expiring::Sessions
        | Expiring::Counters
        | Expiring::Events
        | Expiring::Deliveries
        | Expiring::Delivered
        | Expiring::Undelivered
        | Expiring::Handoffs
        | Expiring::Removals
        | Expiring::SignOuts
        | Expiring::TokenRecords
        | Expiring::GrantEndings
        | Expiring::NarrowedTokens
        | Expiring::Unrevoked => {}
        _ => {}
    };
    let _ = Sweep::step;
    let _ = |Sweep { rows: _, deleted: _, is_done: _, .. }: Sweep<'_>| ();
}

fn events() {
    use shared::events::{
        Courier, Drained, EventLog, EventState, LoggedAttempt, LoggedEvent, OneAtATime, Outbox,
        OutboxStatus, Outcome, OutgoingEvent, Schedule, Schedules, Sender, Subscription,
    };
    let _ = |Drained { delivered: _, failed: _, more: _, .. }: Drained| ();
    let _ = |found: OneAtATime| match found {
        OneAtATime::Off | OneAtATime::Issue | OneAtATime::Repository | OneAtATime::Installation => {
        }
    };
    let _ = |OutgoingEvent { guid: _, event: _, attempt: _, payload: _, .. }: OutgoingEvent| ();
    let _ = |Schedule { name: _, seconds: _, .. }: Schedule| ();
    let _ = Schedules::entries;
    let _ = (Sender::to, Sender::send);
    let _ = Subscription::named_events;
    let _ = (Outbox::receive, Outbox::deliver, Outbox::deliver_with);
}

fn github() {
    use shared::github::{
        App, AppProfile, AuthorizePage, GitHub, GraphqlAnswer, HookConfig, Hosts, InstallPage,
        InstallationToken, Level, Narrowing, OAuth, Operation, RepositoryPage, RepositoryRole,
        Rest, RestAnswer, Role, TokenPair, callback_error, next_page, rights,
    };
    let _ = |AppProfile { slug: _, client_id: _, events: _, permissions: _, .. }: AppProfile| ();
    let _ = |HookConfig { url: _, .. }: HookConfig| ();
    let _ = (Hosts::web, Hosts::api, Hosts::graphql, Hosts::is_ghe_com, Hosts::are_githubs_own);
    let _ = (OAuth::check_issuer, OAuth::exchange);
    let _ = |TokenPair { access_token: _, .. }: TokenPair| ();
    let _ = (Operation::all, Operation::all_in, Operation::named, Operation::named_in);
    let _ = |Operation { name: _, query: _ }: Operation| ();
    let _ = (AuthorizePage::url, AuthorizePage::url_with_prompt);
    let _ = (InstallPage::url, InstallPage::url_for_another);
    let _ =
        |RepositoryPage { repositories: _, total_count: _, next_page: _, .. }: RepositoryPage| ();
}

fn grants() {
    use shared::grants::{Consent, Grant, GrantRecord, Resealed, reseal};
    let _ = (Consent::list, Consent::begin, Consent::revoke);
    let _ = |GrantRecord {
                 user_id: _,
                 login: _,
                 service: _,
                 permissions: _,
                 created_at: _,
                 last_used_at: _,
                 ..
             }: GrantRecord| ();
    let _ = |Resealed { resealed: _, unreadable: _, .. }: Resealed| ();
}

fn http() {
    use shared::http::{
        CONTENT_SECURITY_POLICY, Docs, Endpoint, Function, Handler, Request, Response, Route,
        Service, asset,
    };
    let _ = (Function::load, Function::find, Function::at, Function::first);
    let _ = Service::route;
}

fn http_docs() {
    use shared::http::docs::{Credential, Docs, Done, Hex64, Id, Page, Parameter, Shape, Time};
    let _ = |Parameter { name: _, location: _, description: _, required: _, schema: _, .. }: Parameter| ();
    let _ = |Done { ok: _, .. }: Done| ();
}

fn http_fields() {
    use shared::http::fields::{Whole, not_null};
}

fn http_paths() {
    use shared::http::paths::{
        AUTH, AUTH_START, DEBUG, HEALTH, INSTALL_CALLBACK, INSTALL_START, WEBHOOK,
    };
}

fn http_routes() {
    use shared::http::routes::{
        ALL, AUTH, AUTH_START, DEBUG_PATH, GRAPHQL, HEALTH, INSTALL_CALLBACK, INSTALL_START,
        INSTALL_STATUS, LOGOUT, RECONCILE, SESSION, SESSION_GC, WEBHOOK,
    };
}

fn log() {
    use shared::log::{event, init, tolerated};
}

fn model() {
    use shared::model::{Account, Attempt, Delivery, Installation, Listing, Repository, User};
    let _ = Delivery::parse;
    let _ = Attempt::succeeded;
    let _ =
        |Attempt {
             id: _, guid: _, event: _, status: _, redelivery: _, delivered_at: _, ..
         }: Attempt| ();
}

fn platform() {
    use shared::platform::{serve, serve_all};
}

fn reconcile() {
    use shared::reconcile::{Ended, Goal, Progress, ReconcileStatus, Reconciler, Round, RunReport};
    let _ = Progress::add;
    let _ = Reconciler::run;
    let _ = Ended::installations;
    let _ = |Ended { report: _, failure: _, round: _, .. }: Ended| ();
    let _ = |found: Goal| match found {
        Goal::Everything | Goal::EndOf(..) => {}
        _ => {}
    };
}

fn service() {
    use shared::service::{
        Caller, Callers, Errand, InstallationTokens, Order, ServiceSecret, Target, TokenRecord,
        UserCallers, UserTokens,
    };
    let _ = Caller::is_named;
    let _ = Callers::identify;
    let _ = UserCallers::identify;
    let _ = (
        InstallationTokens::issue,
        InstallationTokens::issue_fresh,
        InstallationTokens::fresh,
        InstallationTokens::shared,
    );
    let _ = Order::new;
    let _ = |found: Target| match found {
        Target::Installation(..) | Target::Repository(..) => {}
    };
    let _ = |TokenRecord {
                 issued_at: _,
                 service: _,
                 issuer: _,
                 subject: _,
                 user_id: _,
                 installation_id: _,
                 narrowing: _,
                 token_sha256: _,
                 request_id: _,
                 ..
             }: TokenRecord| ();
    let _ = ServiceSecret::require;
    let _ = |Errand { user: _, installation: _, narrowing: _, is_fresh: _ }: Errand| ();
    let _ = (UserTokens::of_session, UserTokens::of_grant);
}

fn service_oidc() {
    use shared::service::oidc::{Claims, OidcToken};
    let _ = (Claims::text, Claims::meet);
    let _ = (OidcToken::is_meant, OidcToken::read, OidcToken::verify);
    let _ = |OidcToken { issuer: _, key_id: _, .. }: OidcToken<'_>| ();
}

fn session() {
    use shared::session::{
        Access, Authorized, Device, Entry, Gate, GateComparison, Lent, Linked, Newcomer,
        PendingSignIn, Revoked, Session, SessionHash, SessionId, Sessions, SignOut, SignedIn,
        Tokens, UserToken,
    };
    let _ = |UserToken { token: _, expires_at: _, user: _, .. }: UserToken| ();
    let _ = (GateComparison::HEADER, GateComparison::question, GateComparison::answer);
    let _ = (Entry::pinned_to, Entry::with_team_pinned_to);
    let _ = |Entry { name: _, id: _, team: _, team_id: _, .. }: Entry| ();
    let _ = |Gate { is_on: _, admits_anyone: _, users: _, groups: _, .. }: Gate| ();
    let _ = (SessionId::hash, SessionId::set_cookie);
    let _ = |Revoked { revoked: _, failed: _, more: _, .. }: Revoked| ();
    let _ = |found: SignOut| match found {
        SignOut::Here | SignOut::One(..) | SignOut::Everywhere => {}
    };
    let _ = SignedIn::new;
}

fn state() {
    use shared::state::{
        Claims, Flows, Granting, Handoff, HandoffTargets, Install, Mode, Purpose, ReturnTo, SignIn,
        StateKey, Verified,
    };
    let _ = (
        Flows::begin_sign_in,
        Flows::begin_handoff,
        Flows::finish_handoff,
        Flows::finish_grant,
        Flows::begin_install,
        Flows::finish_sign_in,
        Flows::finish_install,
    );
    let _ = |found: Install| match found {
        Install::Ours { .. } | Install::Unproven { .. } => {}
    };
    let _ = |SignIn { mode: _, return_to: _, verifier: _ }: SignIn| ();
    let _ = Handoff::redirect;
    let _ = (HandoffTargets::PARAMETERS, HandoffTargets::check, HandoffTargets::lists);
    let _ = (
        ReturnTo::MEANING,
        ReturnTo::new,
        ReturnTo::as_str,
        ReturnTo::redirect,
        ReturnTo::after_sign_in,
        ReturnTo::redirect_with,
        ReturnTo::url,
    );
    let _ = |Claims { purpose: _, csrf: _, return_to: _ }: Claims| ();
    let _ = |found: Mode| match found {
        Mode::Web | Mode::Mobile => {}
    };
    let _ = |found: Purpose| match found {
        Purpose::OAuth { .. } | Purpose::Install { .. } => {}
    };
    let _ = (StateKey::sign, StateKey::verify);
    let _ = |Verified { claims: _, expired: _ }: Verified| ();
}

fn upkeep() {
    use shared::upkeep::{Expiring, Sweep};
}

fn tls() {
    use shared::tls::{certificates_in, http_client, is_public};
}

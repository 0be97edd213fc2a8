//! Only the compiler reads this: every public item of the library, with its fields, variants and
//! methods. It leaves out generic methods, which cannot be named without being called.

fn root() {
    use shared::{Code, Error, Result, main};
    let _ = (Code::ALL, Code::name, Code::status, Code::message);
    let _ = |found: Code| match found {
        Code::BadRequest
        | Code::InvalidState
        | Code::ExpiredState
        | Code::BadCode
        | Code::BadHandoff
        | Code::Unauthenticated
        | Code::Reauthenticate
        | Code::SessionCorrupt
        | Code::BadCronSecret
        | Code::BadServiceSecret
        | Code::AccessDenied
        | Code::NotAllowed
        | Code::UnverifiedEmail
        | Code::SessionMismatch
        | Code::OriginNotAllowed
        | Code::HttpsRequired
        | Code::BadSignature
        | Code::OperationNotAllowed
        | Code::Forbidden
        | Code::SsoRequired
        | Code::IpNotAllowed
        | Code::NotFound
        | Code::NotAccessible
        | Code::MethodNotAllowed
        | Code::BodyTooLarge
        | Code::RateLimited
        | Code::GitHubRateLimited
        | Code::Misconfigured
        | Code::Internal
        | Code::GitHubUnavailable
        | Code::DatabaseUnavailable
        | Code::SchemaOutdated
        | Code::Prefetch
        | Code::GitHubTimeout
        | Code::Timeout => 1,
        _ => 0,
    };
    let _ = (Error::code, Error::is_policy, Error::wait);
}

fn config() {
    use shared::config::{
        ALIASES, All, Asked, DatabaseUrl, DebugAccess, Load, PACKED, Problems, Setting, Settings,
        Site, is_loopback, parse_origin, parse_secure_url,
    };
    let _ = |Asked { meaning: _, is_required: _, .. }: Asked| ();
    let _ = (
        DatabaseUrl::is_local,
        DatabaseUrl::uses_socket,
        DatabaseUrl::uses_tls,
        DatabaseUrl::root_file,
        DatabaseUrl::config,
    );
    let _ = (DebugAccess::is_enabled, DebugAccess::admits);
    let _ = (Problems::one, Problems::iter, Problems::is_empty);
    let _ = Setting::new;
    let _ = |Setting { name: _, meaning: _, .. }: Setting| ();
    let _ = (Settings::unpack, Settings::from_env, Settings::get, Settings::iter);
    let _ = (Site::origin, Site::url, Site::is_https, Site::allowed_origins);
}

fn crypto() {
    use shared::crypto::{Cipher, CronSecret, Sealed, Signed, Token, WebhookSecret, random};
    let _ = (Cipher::seal, Cipher::open);
    let _ = CronSecret::verify;
    let _ = |Sealed { encrypted: _, iv: _, tag: _ }: Sealed| ();
    let _ = (WebhookSecret::verify, WebhookSecret::sign);
}

fn db() {
    use shared::db::{
        Database, EventLog, EventState, Expiring, Linked, LoggedAttempt, LoggedEvent, MigrateError,
        Migration, OutboxStatus, Outcome, Parcel, ReconcileStatus, Repair, Repaired, RunReport,
        SCHEMA_VERSION, Sweep,
    };
    let _ = (
        Database::unprotected_tables,
        Database::connection,
        Database::wake,
        Database::receive,
        Database::note_failed_deliveries,
        Database::installations_to_repair,
        Database::repair,
        Database::migrate,
        Database::outbox_status,
        Database::stored_among,
        Database::reconcile_status,
        Database::sweep,
        Database::check_schema,
        Database::report,
    );
    let _ = (
        EventLog::open,
        EventLog::list,
        EventLog::find,
        EventLog::attempts,
        EventLog::parcels,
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
        | EventState::Dead => 1,
        _ => 0,
    };
    let _ = |found: Expiring| match found {
        Expiring::Sessions
        | Expiring::Counters
        | Expiring::Events
        | Expiring::Deliveries
        | Expiring::Delivered
        | Expiring::Undelivered
        | Expiring::Handoffs
        | Expiring::Removals => 1,
        _ => 0,
    };
    let _ = |Linked { installations: _, fresh: _, .. }: Linked| ();
    let _ =
        |LoggedAttempt {
             number: _, ended_at: _, milliseconds: _, status: _, detail: _, ..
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
                 last_attempt: _,
                 ..
             }: LoggedEvent| ();
    let _ = |found: MigrateError| match found {
        MigrateError::Unavailable { .. }
        | MigrateError::Edited { .. }
        | MigrateError::Refused { .. } => 1,
        _ => 0,
    };
    let _ = Migration::is_own;
    let _ = |Migration { version: _, name: _, sql: _ }: Migration<'_>| ();
    let _ = |OutboxStatus {
                 waiting: _,
                 waiting_last_hour: _,
                 oldest_seconds: _,
                 dead: _,
                 is_down: _,
                 ..
             }: OutboxStatus| ();
    let _ = Outcome::is_success;
    let _ = |Outcome { milliseconds: _, status: _, detail: _, .. }: Outcome| ();
    let _ = |Parcel { guid: _, event: _, attempt: _, payload: _, .. }: Parcel| ();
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
    let _ = |Repair { id: _, installation: _, repositories: _, asked_at: _ }: Repair| ();
    let _ = |Repaired { installation: _, repositories: _, .. }: Repaired| ();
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
    let _ = Sweep::step;
    let _ = |Sweep { deleted: _, is_done: _, .. }: Sweep<'_>| ();
}

fn events() {
    use shared::events::{Courier, Drained, Outbox, Subscription};
    let _ = (Courier::to, Courier::send);
    let _ = |Drained { delivered: _, failed: _, more: _, .. }: Drained| ();
    let _ = (Outbox::receive, Outbox::deliver);
    let _ = Subscription::named_events;
}

fn github() {
    use shared::github::{
        App, AppProfile, AuthorizePage, GitHub, GraphqlAnswer, HookConfig, Hosts, InstallPage,
        InstallationToken, Level, Narrowing, OAuth, Operation, RepositoryPage, RepositoryRole,
        Rest, RestAnswer, Role, TokenPair, callback_error, next_page,
    };
    let _ = (
        App::rest,
        App::repositories,
        App::try_installation,
        App::some_installations,
        App::installations,
        App::installation,
        App::installation_on,
        App::profile,
        App::hook,
        App::set_hook_secret,
        App::failed_deliveries,
        App::recent_deliveries,
        App::redeliver,
        App::mint,
    );
    let _ = |AppProfile { slug: _, client_id: _, events: _, .. }: AppProfile| ();
    let _ = (AuthorizePage::url, AuthorizePage::url_with_prompt);
    let _ = (
        GitHub::rest,
        GitHub::identify,
        GitHub::user_installations,
        GitHub::explain_absence,
        GitHub::user_repositories,
    );
    let _ = GraphqlAnswer::next_cursor;
    let _ = |HookConfig { url: _, .. }: HookConfig| ();
    let _ = (Hosts::web, Hosts::api, Hosts::graphql, Hosts::is_ghe_com, Hosts::are_githubs_own);
    let _ = InstallPage::url;
    let _ =
        |InstallationToken { token: _, expires_at: _, permissions: _, .. }: InstallationToken| ();
    let _ = |found: Level| match found {
        Level::Read | Level::Write | Level::Admin => 1,
        _ => 0,
    };
    let _ = Narrowing::new;
    let _ = (OAuth::check_issuer, OAuth::exchange);
    let _ = (Operation::all, Operation::all_in, Operation::named, Operation::named_in);
    let _ = |Operation { name: _, query: _ }: Operation| ();
    let _ =
        |RepositoryPage { repositories: _, total_count: _, next_page: _, .. }: RepositoryPage| ();
    let _ = |RepositoryRole { id: _, role: _, .. }: RepositoryRole| ();
    let _ = Rest::accepting;
    let _ = (RestAnswer::status, RestAnswer::header, RestAnswer::bytes, RestAnswer::next_page);
    let _ = |found: Role| match found {
        Role::Read | Role::Triage | Role::Write | Role::Maintain | Role::Admin => 1,
        _ => 0,
    };
    let _ = |TokenPair { access_token: _, .. }: TokenPair| ();
}

fn http() {
    use shared::http::{
        CONTENT_SECURITY_POLICY, Docs, Endpoint, Function, Handler, Request, Response, Route,
        Service, asset,
    };
    let _ = (Docs::new, Docs::needs, Docs::redirects, Docs::fails, Docs::calls_github);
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
                 ..
             }: Docs| ();
    let _ = (Function::load, Function::find, Function::at, Function::first);
    let _ = (
        Request::site,
        Request::path,
        Request::query,
        Request::flag,
        Request::body,
        Request::require_cron,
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
        Route::takes,
        Route::every_minutes,
        Route::joins,
        Route::catching_all,
        Route::without_cors,
        Route::function,
        Route::binary,
        Route::minutes,
        Route::is_for_browsers,
        Route::catches_all,
    );
    let _ = |Route { path: _, methods: _, .. }: Route| ();
    let _ = Service::route;
}

fn http_docs() {
    use shared::http::docs::{Credential, Docs, Done, Hex64, Id, Page, Parameter, Shape, Time};
    let _ = |found: Credential| match found {
        Credential::None
        | Credential::MaybeSession
        | Credential::Session
        | Credential::CronSecret
        | Credential::ServiceSecret
        | Credential::Cookie => 1,
        _ => 0,
    };
    let _ = |Done { ok: _, .. }: Done| ();
    let _ = |Parameter { name: _, location: _, description: _, required: _, schema: _, .. }: Parameter| ();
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
    let _ = |Account { id: _, login: _, kind: _, avatar_url: _, .. }: Account| ();
    let _ = Attempt::succeeded;
    let _ =
        |Attempt {
             id: _, guid: _, event: _, status: _, redelivery: _, delivered_at: _, ..
         }: Attempt| ();
    let _ = Delivery::parse;
    let _ = Installation::has_permission;
    let _ = |Installation { id: _, account: _, repository_selection: _, suspended: _, .. }: Installation| ();
    let _ = |Repository { id: _, name: _, full_name: _, private: _, .. }: Repository| ();
    let _ = |User { id: _, login: _, name: _, avatar_url: _, email: _, .. }: User| ();
}

fn platform() {
    use shared::platform::{serve, serve_all};
}

fn reconcile() {
    use shared::reconcile::{Ended, Goal, Reconciler, Round};
    let _ = |Ended { report: _, failure: _, round: _, .. }: Ended| ();
    let _ = |found: Goal| match found {
        Goal::Everything | Goal::EndOf { .. } => 1,
        _ => 0,
    };
    let _ = Reconciler::run;
}

fn service() {
    use shared::service::{InstallationTokens, ServiceSecret};
    let _ = InstallationTokens::issue;
    let _ = ServiceSecret::require;
}

fn session() {
    use shared::session::{
        Access, Authorized, Device, Entry, Gate, Lent, Newcomer, Session, SessionHash, SessionId,
        Sessions, SignOut, SignedIn, Tokens,
    };
    let _ = |Access { admin: _, repository: _, .. }: Access| ();
    let _ = (Authorized::access, Authorized::session, Authorized::rest);
    let _ = Entry::pinned_to;
    let _ = |Entry { name: _, id: _, team: _, .. }: Entry| ();
    let _ = |Gate { is_on: _, admits_anyone: _, users: _, groups: _, .. }: Gate| ();
    let _ = |Lent { token: _, expires_at: _, user: _, .. }: Lent| ();
    let _ = |Session {
                 id: _, user: _, installation_ids: _, created_at: _, expires_at: _, ..
             }: Session| ();
    let _ = (SessionHash::parse, SessionHash::as_str);
    let _ = (SessionId::hash, SessionId::set_cookie);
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
    let _ = |(SignOut::Here | SignOut::One { .. } | SignOut::Everywhere): SignOut| ();
    let _ = SignedIn::new;
    let _ = (
        Tokens::get_ready,
        Tokens::admit,
        Tokens::begin,
        Tokens::hold,
        Tokens::sign_in,
        Tokens::sign_out,
        Tokens::authorize,
        Tokens::authorize_counted,
        Tokens::installations,
        Tokens::lend,
    );
}

fn state() {
    use shared::state::{
        Claims, Flows, Handoff, HandoffTargets, Install, Mode, Purpose, ReturnTo, SignIn, StateKey,
        Verified,
    };
    let _ = |Claims { purpose: _, csrf: _, return_to: _ }: Claims| ();
    let _ = (
        Flows::begin_sign_in,
        Flows::begin_handoff,
        Flows::finish_handoff,
        Flows::begin_install,
        Flows::finish_sign_in,
        Flows::finish_install,
    );
    let _ = Handoff::redirect;
    let _ = (HandoffTargets::PARAMETERS, HandoffTargets::check, HandoffTargets::lists);
    let _ = |(Install::Ours { .. } | Install::Unproven { .. }): Install| ();
    let _ = |(Mode::Web | Mode::Mobile): Mode| ();
    let _ = |(Purpose::OAuth { .. } | Purpose::Install { .. }): Purpose| ();
    let _ = (
        ReturnTo::MEANING,
        ReturnTo::new,
        ReturnTo::as_str,
        ReturnTo::redirect,
        ReturnTo::redirect_with,
        ReturnTo::url,
    );
    let _ = |SignIn { mode: _, return_to: _, verifier: _ }: SignIn| ();
    let _ = (StateKey::sign, StateKey::verify);
    let _ = |Verified { claims: _, expired: _ }: Verified| ();
}

fn tls() {
    use shared::tls::{certificates_in, http_client, is_public};
}

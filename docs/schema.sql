-- Today's schema, for reading; `owner` stands for the login that migrates.
-- Written from Hubgate's migrations by `UPDATE_SCHEMA=1 tests/run schema::`.

create role hubgate_app nologin;
create role hubgate_cron nologin;
create role hubgate_monitor nologin;
create role hubgate_runtime nologin;
create role hubgate_sender nologin;
create role hubgate_session nologin;
create role hubgate_webhook nologin;

create type hubgate.event_state as enum ('waiting', 'parked', 'sending', 'working', 'delivered', 'dead');

create table hubgate.auth_sessions (
  id text not null,
  user_id bigint not null,
  github_token_encrypted text not null,
  github_token_iv text not null,
  github_token_tag text not null,
  github_refresh_token_encrypted text,
  github_refresh_token_iv text,
  github_refresh_token_tag text,
  github_access_token_expires_at timestamp with time zone,
  refreshed_at timestamp with time zone,
  refresh_lease text,
  refresh_lease_expires_at timestamp with time zone,
  user_agent text,
  created_at timestamp with time zone not null default now(),
  expires_at timestamp with time zone not null default (now() + '24:00:00'::interval),
  login text not null default ''::text,
  name text,
  avatar_url text not null default ''::text,
  email text,
  installation_ids bigint[] not null default '{}'::bigint[],
  installations_listed_at timestamp with time zone,
  admitted_by jsonb,
  admitted_at timestamp with time zone,
  lease_abandoned_at timestamp with time zone,
  seal text,
  profile_seal text,
  installations_seal text,
  token_seal text,
  token_version text,
  PRIMARY KEY (id)
);
CREATE INDEX auth_sessions_admitted_by_idx ON hubgate.auth_sessions USING gin (admitted_by jsonb_path_ops) WHERE (admitted_by IS NOT NULL);
CREATE INDEX auth_sessions_expires_at_idx ON hubgate.auth_sessions USING btree (expires_at);
CREATE INDEX auth_sessions_installation_ids_idx ON hubgate.auth_sessions USING gin (installation_ids);
CREATE INDEX auth_sessions_user_id_idx ON hubgate.auth_sessions USING btree (user_id);
alter table hubgate.auth_sessions enable row level security, force row level security;
create policy cron on hubgate.auth_sessions for all to hubgate_cron using ((expires_at <= now())) with check (false);
create policy monitor on hubgate.auth_sessions for select to hubgate_monitor using (true);
create policy owner on hubgate.auth_sessions for all to owner using (true);
create policy session on hubgate.auth_sessions for all to hubgate_session using (((id = current_setting('hubgate.session'::text, true)) OR (user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint))) with check ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
create policy webhook on hubgate.auth_sessions for all to hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.auth_sessions to hubgate_session;
grant delete, select (ctid, expires_at), update (expires_at) on hubgate.auth_sessions to hubgate_cron;
grant delete, select (user_id, created_at, installation_ids, admitted_by, admitted_at), update (installation_ids, installations_listed_at, admitted_by) on hubgate.auth_sessions to hubgate_webhook;
grant select (user_id) on hubgate.auth_sessions to hubgate_monitor;

create type hubgate.check_step as (
  changed integer,
  is_done boolean,
  listing_began_at timestamp with time zone,
  next_page integer
);

create table hubgate.cron_runs (
  name text not null,
  claimed_at timestamp with time zone,
  succeeded_at timestamp with time zone,
  needless_at timestamp with time zone,
  PRIMARY KEY (name)
);
alter table hubgate.cron_runs enable row level security, force row level security;
create policy cron on hubgate.cron_runs for all to hubgate_cron using (true);
create policy monitor on hubgate.cron_runs for select to hubgate_monitor using (true);
create policy owner on hubgate.cron_runs for all to owner using (true);
grant insert, select, update on hubgate.cron_runs to hubgate_cron;
grant select on hubgate.cron_runs to hubgate_monitor;

create table hubgate.failed_deliveries (
  guid text not null,
  attempted_at timestamp with time zone not null,
  noted_at timestamp with time zone not null default now(),
  attempt_id text,
  next_try_at timestamp with time zone,
  tries integer not null default 0,
  lacks_payload boolean not null default false,
  succeeded boolean not null default false,
  unfinished integer not null default 0,
  PRIMARY KEY (guid)
);
CREATE INDEX failed_deliveries_lacks_payload_attempted_at_attempt_id_idx ON hubgate.failed_deliveries USING btree (lacks_payload, attempted_at, attempt_id) WHERE (next_try_at IS NOT NULL);
CREATE INDEX failed_deliveries_noted_at_idx ON hubgate.failed_deliveries USING btree (noted_at);
CREATE INDEX failed_deliveries_unfinished_attempted_at_idx ON hubgate.failed_deliveries USING btree (unfinished, attempted_at) WHERE (unfinished >= 2);
alter table hubgate.failed_deliveries enable row level security, force row level security;
create policy cron on hubgate.failed_deliveries for all to hubgate_cron using (true);
create policy owner on hubgate.failed_deliveries for all to owner using (true);
create policy webhook on hubgate.failed_deliveries for all to hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.failed_deliveries to hubgate_cron;
grant select on hubgate.failed_deliveries to hubgate_webhook;

create table hubgate.grant_endings (
  user_id bigint not null,
  service text not null,
  ended_at timestamp with time zone not null,
  PRIMARY KEY (user_id, service)
);
alter table hubgate.grant_endings enable row level security, force row level security;
create policy cron on hubgate.grant_endings for all to hubgate_cron using ((ended_at <= (now() - '01:00:00'::interval))) with check (false);
create policy everyones on hubgate.grant_endings for select to hubgate_session using ((user_id = 0));
create policy owner on hubgate.grant_endings for all to owner using (true);
create policy session on hubgate.grant_endings for all to hubgate_session using ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
grant delete, select (ctid, ended_at), update (ended_at) on hubgate.grant_endings to hubgate_cron;
grant insert, select, update on hubgate.grant_endings to hubgate_session;

create table hubgate.grantors (
  user_id bigint not null,
  profile jsonb not null,
  admitted_by jsonb,
  admitted_at timestamp with time zone not null,
  is_doubted boolean not null default false,
  admission_seal text,
  profile_seal text,
  PRIMARY KEY (user_id)
);
CREATE INDEX grantors_admitted_by_idx ON hubgate.grantors USING gin (admitted_by jsonb_path_ops) WHERE (admitted_by IS NOT NULL);
alter table hubgate.grantors enable row level security, force row level security;
create policy app on hubgate.grantors for select to hubgate_app using (true);
create policy owner on hubgate.grantors for all to owner using (true);
create policy session on hubgate.grantors for all to hubgate_session using ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
create policy webhook on hubgate.grantors for all to hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.grantors to hubgate_session;
grant delete, select (user_id, admitted_by, admitted_at, is_doubted), update (is_doubted) on hubgate.grantors to hubgate_webhook;
grant select (user_id, profile) on hubgate.grantors to hubgate_app;

create table hubgate.grants (
  user_id bigint not null,
  service text not null,
  id text not null,
  ceiling jsonb not null,
  description text not null,
  created_at timestamp with time zone not null,
  last_used_at timestamp with time zone,
  seal text,
  PRIMARY KEY (user_id, service),
  FOREIGN KEY (user_id) REFERENCES hubgate.grantors(user_id)
);
CREATE INDEX grants_service_idx ON hubgate.grants USING btree (service);
alter table hubgate.grants enable row level security, force row level security;
create policy app on hubgate.grants for select to hubgate_app using (true);
create policy owner on hubgate.grants for all to owner using (true);
create policy session on hubgate.grants for all to hubgate_session using ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
create policy webhook on hubgate.grants for all to hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.grants to hubgate_session;
grant delete, select (user_id, service, created_at) on hubgate.grants to hubgate_webhook;
grant select on hubgate.grants to hubgate_app;

create table hubgate.handoffs (
  code_hash text not null,
  challenge text not null,
  newcomer jsonb not null,
  asked_at timestamp with time zone not null,
  expires_at timestamp with time zone not null default (now() + '00:01:00'::interval),
  PRIMARY KEY (code_hash)
);
CREATE INDEX handoffs_expires_at_idx ON hubgate.handoffs USING btree (expires_at);
alter table hubgate.handoffs enable row level security, force row level security;
create policy cron on hubgate.handoffs for all to hubgate_cron using ((expires_at <= now())) with check (false);
create policy owner on hubgate.handoffs for all to owner using (true);
create policy session on hubgate.handoffs for all to hubgate_session using ((code_hash = current_setting('hubgate.handoff'::text, true)));
grant delete, insert, select on hubgate.handoffs to hubgate_session;
grant delete, select (ctid, expires_at), update (expires_at) on hubgate.handoffs to hubgate_cron;

create table hubgate.held_tokens (
  id text not null,
  kind text not null,
  user_id bigint not null,
  sealed jsonb not null,
  key_id text,
  expires_at timestamp with time zone,
  revoke_at timestamp with time zone,
  failures integer not null default 0,
  refreshed_at timestamp with time zone,
  refresh_lease text,
  refresh_lease_expires_at timestamp with time zone,
  service text,
  wish text,
  is_reusable boolean not null default false,
  details jsonb,
  held_at timestamp with time zone not null default now(),
  tried_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  lease_abandoned_at timestamp with time zone,
  queued_at timestamp with time zone,
  is_unreadable boolean not null default false,
  PRIMARY KEY (id),
  CHECK ((kind = ANY (ARRAY['pair'::text, 'narrowed'::text, 'session'::text])))
);
CREATE INDEX held_tokens_expires_at_idx ON hubgate.held_tokens USING btree (expires_at) WHERE ((expires_at IS NOT NULL) AND ((kind = 'narrowed'::text) OR (revoke_at IS NOT NULL)));
CREATE INDEX held_tokens_revoke_at_idx ON hubgate.held_tokens USING btree (revoke_at) WHERE (revoke_at IS NOT NULL);
CREATE INDEX held_tokens_tried_at_revoke_at_idx ON hubgate.held_tokens USING btree (tried_at, revoke_at) WHERE (revoke_at IS NOT NULL);
CREATE INDEX held_tokens_user_id_idx1 ON hubgate.held_tokens USING btree (user_id);
CREATE INDEX held_tokens_user_id_wish_idx ON hubgate.held_tokens USING btree (user_id, wish) WHERE ((kind = 'narrowed'::text) AND (revoke_at IS NULL));
CREATE INDEX held_tokens_waiting_since_idx ON hubgate.held_tokens USING btree (is_unreadable, COALESCE(queued_at, revoke_at)) WHERE (COALESCE(queued_at, revoke_at) IS NOT NULL);
alter table hubgate.held_tokens enable row level security, force row level security;
create policy cron on hubgate.held_tokens for all to hubgate_cron using (((expires_at <= now()) AND ((kind = 'narrowed'::text) OR (revoke_at IS NOT NULL)))) with check (false);
create policy monitor on hubgate.held_tokens for select to hubgate_monitor using (true);
create policy owner on hubgate.held_tokens for all to owner using (true);
create policy revoking on hubgate.held_tokens for all to hubgate_session using (
CASE
    WHEN (current_setting('hubgate.revoking'::text, true) = 'on'::text) THEN (revoke_at IS NOT NULL)
    ELSE NULL::boolean
END);
create policy session on hubgate.held_tokens for all to hubgate_session using ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
create policy webhook on hubgate.held_tokens for all to hubgate_webhook using (true) with check ((revoke_at IS NOT NULL));
grant delete, insert, select, update on hubgate.held_tokens to hubgate_session;
grant delete, select (ctid, kind, expires_at, revoke_at), update (expires_at) on hubgate.held_tokens to hubgate_cron;
grant select (key_id, revoke_at, queued_at, is_unreadable) on hubgate.held_tokens to hubgate_monitor;
grant select (user_id, revoke_at, service), update (revoke_at) on hubgate.held_tokens to hubgate_webhook;

create table hubgate.installation_repositories (
  installation_id bigint not null,
  id bigint not null,
  name text not null,
  full_name text not null,
  private boolean not null,
  archived boolean not null default false,
  PRIMARY KEY (installation_id, id),
  FOREIGN KEY (installation_id) REFERENCES hubgate.installations(id) ON DELETE CASCADE
);
CREATE INDEX installation_repositories_hashint8_idx ON hubgate.installation_repositories USING btree (hashint8(id));
CREATE INDEX installation_repositories_id_idx ON hubgate.installation_repositories USING btree (id);
CREATE INDEX installation_repositories_lower_idx ON hubgate.installation_repositories USING btree (lower(full_name));
alter table hubgate.installation_repositories enable row level security, force row level security;
create policy app on hubgate.installation_repositories for select to hubgate_app using (true);
create policy monitor on hubgate.installation_repositories for select to hubgate_monitor using (true);
create policy owner on hubgate.installation_repositories for all to owner using (true);
create policy upkeep on hubgate.installation_repositories for all to hubgate_cron, hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.installation_repositories to hubgate_cron;
grant delete, insert, select, update on hubgate.installation_repositories to hubgate_webhook;
grant select (installation_id, id, full_name) on hubgate.installation_repositories to hubgate_monitor;
grant select on hubgate.installation_repositories to hubgate_app;

create table hubgate.installation_sync (
  id bigint not null,
  deleted boolean not null default false,
  needs_reconcile boolean not null default true,
  repository_selection text,
  changed_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  repaired_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  repaired_version timestamp with time zone,
  checked_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  turn_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  is_failing boolean not null default false,
  next_page integer,
  listing_began_at timestamp with time zone,
  listing_total integer,
  listing_shifted boolean not null default false,
  listing_grew boolean not null default false,
  listing_is_repeat boolean not null default false,
  missing_ids bigint[] not null default '{}'::bigint[],
  repositories_changed_at timestamp with time zone,
  is_forgotten boolean not null default false,
  PRIMARY KEY (id)
);
CREATE INDEX installation_sync_checked_at_idx ON hubgate.installation_sync USING btree (checked_at) WHERE (NOT deleted);
CREATE INDEX installation_sync_urgency_turn_at_id_idx ON hubgate.installation_sync USING btree (hubgate.urgency(installation_sync.*), turn_at, id);
alter table hubgate.installation_sync enable row level security, force row level security;
create policy monitor on hubgate.installation_sync for select to hubgate_monitor using (true);
create policy owner on hubgate.installation_sync for all to owner using (true);
create policy upkeep on hubgate.installation_sync for all to hubgate_cron, hubgate_webhook using (true);
grant insert, select, update on hubgate.installation_sync to hubgate_cron;
grant insert, select, update on hubgate.installation_sync to hubgate_webhook;
grant select (id, deleted, changed_at, repositories_changed_at, is_forgotten) on hubgate.installation_sync to hubgate_monitor;

create table hubgate.installations (
  id bigint not null,
  account_id bigint,
  account_login text,
  account_type text,
  account_avatar_url text,
  repository_selection text not null,
  permissions jsonb not null,
  suspended boolean not null,
  github_updated_at timestamp with time zone,
  PRIMARY KEY (id),
  FOREIGN KEY (id) REFERENCES hubgate.installation_sync(id)
);
CREATE INDEX installations_account_id_idx ON hubgate.installations USING btree (account_id);
CREATE INDEX installations_hashint8_idx ON hubgate.installations USING btree (hashint8(id));
alter table hubgate.installations enable row level security, force row level security;
create policy app on hubgate.installations for select to hubgate_app using (true);
create policy monitor on hubgate.installations for select to hubgate_monitor using (true);
create policy owner on hubgate.installations for all to owner using (true);
create policy session on hubgate.installations for all to hubgate_session using ((id IN ( SELECT unnest(auth_sessions.installation_ids) AS unnest
   FROM hubgate.auth_sessions)));
create policy upkeep on hubgate.installations for all to hubgate_cron, hubgate_webhook using (true);
grant delete, insert, select, update on hubgate.installations to hubgate_webhook;
grant insert, select, update on hubgate.installations to hubgate_cron;
grant select (id, suspended, github_updated_at) on hubgate.installations to hubgate_monitor;
grant select on hubgate.installations to hubgate_app;
grant select on hubgate.installations to hubgate_session;

create type hubgate.leased_event as (
  guid text,
  attempt integer,
  key text,
  installation bigint,
  is_scheduled boolean,
  age double precision,
  has_receiver_worked boolean,
  has_installation_worked boolean,
  event text,
  hook_headers jsonb,
  payload text
);

create table hubgate.listed_pages (
  installation_id bigint not null,
  number integer not null,
  repository_ids bigint[] not null,
  PRIMARY KEY (installation_id, number),
  FOREIGN KEY (installation_id) REFERENCES hubgate.installations(id) ON DELETE CASCADE
);
alter table hubgate.listed_pages enable row level security, force row level security;
create policy cron on hubgate.listed_pages for all to hubgate_cron using (true);
create policy owner on hubgate.listed_pages for all to owner using (true);
grant delete, insert, select on hubgate.listed_pages to hubgate_cron;

create table hubgate.migrations (
  version integer,
  name text not null,
  checksum text not null,
  applied_at timestamp with time zone not null default now(),
  own_version integer,
  UNIQUE (own_version),
  UNIQUE (version),
  PRIMARY KEY (name)
);
alter table hubgate.migrations enable row level security, force row level security;
create policy monitor on hubgate.migrations for select to hubgate_monitor using (true);
create policy owner on hubgate.migrations for all to owner using (true);
grant select (version, name, applied_at) on hubgate.migrations to hubgate_monitor;

create table hubgate.outbox (
  guid text not null,
  queued_at timestamp with time zone not null default now(),
  attempts integer not null default 0,
  due_at timestamp with time zone default now(),
  is_leased boolean not null default false,
  failed_at timestamp with time zone,
  delivered_at timestamp with time zone,
  lease text,
  key text,
  is_scheduled boolean not null default false,
  scheduled_for text,
  state hubgate.event_state not null default 'waiting'::hubgate.event_state,
  installation bigint not null default 0,
  attempted_at timestamp with time zone not null default now(),
  PRIMARY KEY (guid),
  FOREIGN KEY (guid) REFERENCES hubgate.webhook_events(guid) ON DELETE CASCADE
);
CREATE INDEX outbox_dead_idx ON hubgate.outbox USING btree (failed_at) WHERE (state = 'dead'::hubgate.event_state);
CREATE INDEX outbox_delivered_idx ON hubgate.outbox USING btree (queued_at) WHERE (delivered_at IS NOT NULL);
CREATE INDEX outbox_due_idx ON hubgate.outbox USING btree (installation, is_scheduled, due_at) WHERE (state = ANY (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state]));
CREATE INDEX outbox_key_due_idx ON hubgate.outbox USING btree (key, is_scheduled, due_at) WHERE ((state = ANY (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state])) AND (key IS NOT NULL));
CREATE INDEX outbox_least_tried_idx ON hubgate.outbox USING btree (installation, is_scheduled, attempts, due_at) WHERE (state = ANY (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state]));
CREATE INDEX outbox_parked_idx ON hubgate.outbox USING btree (key, is_scheduled, queued_at) WHERE (state = 'parked'::hubgate.event_state);
CREATE INDEX outbox_scheduled_for_queued_at_idx ON hubgate.outbox USING btree (scheduled_for, queued_at) WHERE (scheduled_for IS NOT NULL);
CREATE INDEX outbox_sending_idx ON hubgate.outbox USING btree (lease) WHERE (state = 'sending'::hubgate.event_state);
CREATE INDEX outbox_undelivered_idx ON hubgate.outbox USING btree (queued_at) WHERE (delivered_at IS NULL);
CREATE INDEX outbox_waiting_since_idx ON hubgate.outbox USING btree (queued_at) WHERE ((delivered_at IS NULL) AND (state = ANY (ARRAY['waiting'::hubgate.event_state, 'parked'::hubgate.event_state, 'sending'::hubgate.event_state])));
CREATE INDEX outbox_working_idx ON hubgate.outbox USING btree (due_at) WHERE (state = 'working'::hubgate.event_state);
CREATE TRIGGER due_sooner AFTER UPDATE ON hubgate.outbox FOR EACH ROW WHEN ((new.state = ANY (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state])) AND ((old.state <> ALL (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state])) OR new.due_at < old.due_at OR new.installation <> old.installation)) EXECUTE FUNCTION hubgate.book_turn_for_event();
CREATE TRIGGER queued AFTER INSERT ON hubgate.outbox FOR EACH ROW WHEN (new.state = ANY (ARRAY['waiting'::hubgate.event_state, 'sending'::hubgate.event_state])) EXECUTE FUNCTION hubgate.book_turn_for_event();
CREATE TRIGGER released_due_at BEFORE UPDATE OF due_at ON hubgate.outbox FOR EACH ROW WHEN (new.state = old.state AND (old.due_at = 'infinity'::timestamp with time zone OR (new.due_at IS NULL) <> (old.due_at IS NULL))) EXECUTE FUNCTION hubgate.state_from_columns();
CREATE TRIGGER released_insert BEFORE INSERT ON hubgate.outbox FOR EACH ROW WHEN (new.is_leased) EXECUTE FUNCTION hubgate.state_from_columns();
CREATE TRIGGER released_update BEFORE UPDATE OF is_leased ON hubgate.outbox FOR EACH ROW EXECUTE FUNCTION hubgate.state_from_columns();
alter table hubgate.outbox enable row level security, force row level security;
create policy app on hubgate.outbox for select to hubgate_app using (true);
create policy app_queues on hubgate.outbox for insert to hubgate_app with check (true);
create policy app_replays on hubgate.outbox for update to hubgate_app using (((state <> ALL (ARRAY['sending'::hubgate.event_state, 'working'::hubgate.event_state])) OR (due_at <= now()))) with check (((state = 'waiting'::hubgate.event_state) AND (due_at = now()) AND (delivered_at IS NULL)));
create policy cron on hubgate.outbox for all to hubgate_cron using ((queued_at <= (now() -
CASE
    WHEN (delivered_at IS NULL) THEN '30 days'::interval
    ELSE '7 days'::interval
END))) with check (false);
create policy cron_spares on hubgate.outbox for select to hubgate_cron using ((delivered_at IS NULL));
create policy monitor on hubgate.outbox for select to hubgate_monitor using (true);
create policy owner on hubgate.outbox for all to owner using (true);
create policy sender on hubgate.outbox for all to hubgate_sender using (true);
create policy webhook on hubgate.outbox for insert to hubgate_webhook with check (true);
create policy webhook_sees on hubgate.outbox for select to hubgate_webhook using ((scheduled_for IS NOT NULL));
grant delete, select (ctid, guid, queued_at, delivered_at), update (queued_at) on hubgate.outbox to hubgate_cron;
grant insert (guid, attempts, due_at, is_leased, lease, key, is_scheduled, scheduled_for, state, installation), select (queued_at, due_at, scheduled_for) on hubgate.outbox to hubgate_webhook;
grant insert (guid, installation), select, update (due_at, is_leased, delivered_at, state, installation) on hubgate.outbox to hubgate_app;
grant select (queued_at, due_at, failed_at, delivered_at, is_scheduled, state, installation) on hubgate.outbox to hubgate_monitor;
grant select, update (attempts, due_at, is_leased, failed_at, delivered_at, lease, key, state, attempted_at) on hubgate.outbox to hubgate_sender;

create table hubgate.outbox_attempts (
  guid text not null,
  number integer not null,
  ended_at timestamp with time zone not null default now(),
  milliseconds integer not null,
  status integer,
  detail text not null,
  url text,
  outcome text,
  PRIMARY KEY (guid, number),
  FOREIGN KEY (guid) REFERENCES hubgate.outbox(guid) ON DELETE CASCADE
);
alter table hubgate.outbox_attempts enable row level security, force row level security;
create policy app on hubgate.outbox_attempts for select to hubgate_app using (true);
create policy owner on hubgate.outbox_attempts for all to owner using (true);
create policy sender on hubgate.outbox_attempts for insert to hubgate_sender with check (true);
create policy sender_corrects on hubgate.outbox_attempts for update to hubgate_sender using (true);
create policy sender_sees on hubgate.outbox_attempts for select to hubgate_sender using (true);
grant insert, select (guid, number, milliseconds, status, detail, outcome), update (ended_at, milliseconds, detail, outcome) on hubgate.outbox_attempts to hubgate_sender;
grant select on hubgate.outbox_attempts to hubgate_app;

create table hubgate.outbox_installations (
  installation bigint not null,
  unanswered integer not null default 0,
  refused integer not null default 0,
  worked_at timestamp with time zone,
  probes bigint not null default 0,
  next_probe_at timestamp with time zone,
  PRIMARY KEY (installation)
);
alter table hubgate.outbox_installations enable row level security, force row level security;
create policy owner on hubgate.outbox_installations for all to owner using (true);
create policy sender on hubgate.outbox_installations for all to hubgate_sender using (true);
grant delete, insert, select, update on hubgate.outbox_installations to hubgate_sender;

create table hubgate.outbox_keys (
  key text not null,
  held_until timestamp with time zone not null default '-infinity'::timestamp with time zone,
  guid text,
  number integer,
  PRIMARY KEY (key)
);
CREATE INDEX outbox_keys_held_until_idx ON hubgate.outbox_keys USING btree (held_until);
alter table hubgate.outbox_keys enable row level security, force row level security;
create policy monitor on hubgate.outbox_keys for select to hubgate_monitor using (true);
create policy owner on hubgate.outbox_keys for all to owner using (true);
create policy sender on hubgate.outbox_keys for all to hubgate_sender using (true);
grant delete, insert, select, update on hubgate.outbox_keys to hubgate_sender;
grant select (held_until) on hubgate.outbox_keys to hubgate_monitor;

create table hubgate.outbox_service (
  id boolean not null default true,
  unanswered integer not null default 0,
  refused integer not null default 0,
  is_down boolean not null default false,
  worked_at timestamp with time zone,
  probes bigint not null default 0,
  next_probe_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  is_probed_by_cron boolean not null default false,
  ran_at timestamp with time zone,
  ran_before_at timestamp with time zone,
  failing_installation bigint,
  PRIMARY KEY (id),
  CHECK (id)
);
alter table hubgate.outbox_service enable row level security, force row level security;
create policy app on hubgate.outbox_service for select to hubgate_app using (true);
create policy monitor on hubgate.outbox_service for select to hubgate_monitor using (true);
create policy owner on hubgate.outbox_service for all to owner using (true);
create policy sender on hubgate.outbox_service for all to hubgate_sender using (true);
grant insert, select, update on hubgate.outbox_service to hubgate_sender;
grant select (is_down, ran_at, ran_before_at) on hubgate.outbox_service to hubgate_monitor;
grant select on hubgate.outbox_service to hubgate_app;

create table hubgate.outbox_turns (
  installation bigint not null,
  due_at timestamp with time zone not null,
  id uuid not null default gen_random_uuid(),
  PRIMARY KEY (installation, id)
);
CREATE INDEX outbox_turns_due_at_idx ON hubgate.outbox_turns USING btree (due_at);
alter table hubgate.outbox_turns enable row level security, force row level security;
create policy monitor on hubgate.outbox_turns for select to hubgate_monitor using (true);
create policy owner on hubgate.outbox_turns for all to owner using (true);
create policy sender on hubgate.outbox_turns for all to hubgate_sender using (true);
grant delete, insert, select, update on hubgate.outbox_turns to hubgate_sender;
grant select on hubgate.outbox_turns to hubgate_monitor;

create table hubgate.payload_parts (
  guid text not null,
  number integer not null,
  part text not null,
  PRIMARY KEY (guid, number),
  FOREIGN KEY (guid) REFERENCES hubgate.failed_deliveries(guid) ON DELETE CASCADE
);
alter table hubgate.payload_parts enable row level security, force row level security;
create policy owner on hubgate.payload_parts for all to owner using (true);
create policy webhook on hubgate.payload_parts for all to hubgate_webhook using (true);
grant delete, insert, select on hubgate.payload_parts to hubgate_webhook;

create unlogged table hubgate.rate_counters (
  user_id bigint not null,
  expires_at timestamp with time zone not null,
  requests integer not null,
  PRIMARY KEY (user_id)
);
CREATE INDEX rate_counters_expires_at_idx ON hubgate.rate_counters USING btree (expires_at);
alter table hubgate.rate_counters enable row level security, force row level security;
create policy cron on hubgate.rate_counters for all to hubgate_cron using ((expires_at <= now())) with check (false);
create policy owner on hubgate.rate_counters for all to owner using (true);
create policy session on hubgate.rate_counters for all to hubgate_session using ((user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint));
grant delete, select (ctid, expires_at), update (expires_at) on hubgate.rate_counters to hubgate_cron;
grant insert, select, update on hubgate.rate_counters to hubgate_session;

create unlogged table hubgate.reconcile_pace (
  is_only_row boolean not null default true,
  burst_spent integer not null default 0,
  burst_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  steady_at timestamp with time zone not null default '-infinity'::timestamp with time zone,
  PRIMARY KEY (is_only_row),
  CHECK (is_only_row)
);
alter table hubgate.reconcile_pace enable row level security, force row level security;
create policy cron on hubgate.reconcile_pace for all to hubgate_cron using (true);
create policy owner on hubgate.reconcile_pace for all to owner using (true);
grant insert, select, update on hubgate.reconcile_pace to hubgate_cron;

create table hubgate.reconcile_places (
  list text not null,
  read_at timestamp with time zone,
  place jsonb not null,
  PRIMARY KEY (list)
);
alter table hubgate.reconcile_places enable row level security, force row level security;
create policy cron on hubgate.reconcile_places for all to hubgate_cron using (true);
create policy owner on hubgate.reconcile_places for all to owner using (true);
grant insert, select, update on hubgate.reconcile_places to hubgate_cron;

create table hubgate.reconcile_runs (
  is_only_row boolean not null default true,
  round_began_at timestamp with time zone,
  caught_up_at timestamp with time zone,
  last_run_at timestamp with time zone not null,
  previous_run_at timestamp with time zone,
  last_report jsonb,
  paused_until timestamp with time zone,
  PRIMARY KEY (is_only_row),
  CHECK (is_only_row)
);
alter table hubgate.reconcile_runs enable row level security, force row level security;
create policy cron on hubgate.reconcile_runs for all to hubgate_cron using (true);
create policy owner on hubgate.reconcile_runs for all to owner using (true);
grant insert, select, update on hubgate.reconcile_runs to hubgate_cron;

create table hubgate.removals (
  organization_id bigint not null,
  user_id bigint not null,
  only_teams boolean not null,
  removed_at timestamp with time zone not null,
  PRIMARY KEY (organization_id, user_id, only_teams)
);
CREATE INDEX removals_removed_at_idx ON hubgate.removals USING btree (removed_at);
alter table hubgate.removals enable row level security, force row level security;
create policy cron on hubgate.removals for all to hubgate_cron using ((removed_at <= (now() - '01:00:00'::interval))) with check (false);
create policy owner on hubgate.removals for all to owner using (true);
create policy session on hubgate.removals for select to hubgate_session using ((user_id = ANY (ARRAY[(0)::bigint, (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint])));
create policy session_notes on hubgate.removals for all to hubgate_session using (((organization_id = 0) AND (user_id = (NULLIF(current_setting('hubgate.user_id'::text, true), ''::text))::bigint)));
create policy webhook on hubgate.removals for all to hubgate_webhook using (true);
grant delete, select (ctid, removed_at), update (removed_at) on hubgate.removals to hubgate_cron;
grant insert, select, update (removed_at) on hubgate.removals to hubgate_session;
grant insert, select, update (removed_at) on hubgate.removals to hubgate_webhook;

create table hubgate.schedules (
  name text not null,
  target text not null,
  seconds integer not null,
  reached bigint not null,
  pass_until bigint not null,
  PRIMARY KEY (name, target, seconds)
);
alter table hubgate.schedules enable row level security, force row level security;
create policy owner on hubgate.schedules for all to owner using (true);
create policy webhook on hubgate.schedules for all to hubgate_webhook using (true);
grant insert, select, update on hubgate.schedules to hubgate_webhook;

create table hubgate.sign_outs (
  session text not null,
  target text not null,
  call text not null,
  user_id bigint not null,
  tokens jsonb not null,
  expires_at timestamp with time zone not null default (now() + '00:10:00'::interval),
  PRIMARY KEY (session, target)
);
CREATE INDEX sign_outs_expires_at_idx ON hubgate.sign_outs USING btree (expires_at);
alter table hubgate.sign_outs enable row level security, force row level security;
create policy cron on hubgate.sign_outs for all to hubgate_cron using ((expires_at <= now())) with check (false);
create policy owner on hubgate.sign_outs for all to owner using (true);
create policy session on hubgate.sign_outs for all to hubgate_session using (((session = current_setting('hubgate.session'::text, true)) AND (expires_at > now())));
grant delete, select (ctid, expires_at), update (expires_at) on hubgate.sign_outs to hubgate_cron;
grant insert, select on hubgate.sign_outs to hubgate_session;

create table hubgate.token_records (
  token_sha256 text not null,
  request_id text not null,
  issued_at timestamp with time zone not null default now(),
  service text,
  issuer text,
  subject text,
  user_id bigint,
  installation_id bigint,
  narrowing jsonb,
  PRIMARY KEY (token_sha256, request_id)
);
CREATE INDEX token_records_issued_at_idx ON hubgate.token_records USING btree (issued_at);
CREATE INDEX token_records_service_issued_at_idx ON hubgate.token_records USING btree (service, issued_at);
alter table hubgate.token_records enable row level security, force row level security;
create policy adds on hubgate.token_records for insert to hubgate_cron with check (true);
create policy app on hubgate.token_records for select to hubgate_app using (true);
create policy cron on hubgate.token_records for all to hubgate_cron using ((issued_at <= (now() - '90 days'::interval))) with check (false);
create policy owner on hubgate.token_records for all to owner using (true);
grant delete, insert (token_sha256, request_id, service, issuer, subject, user_id, installation_id, narrowing), select (ctid, issued_at), update (issued_at) on hubgate.token_records to hubgate_cron;
grant select on hubgate.token_records to hubgate_app;

create table hubgate.token_renewals (
  key text not null,
  renewed_at timestamp with time zone not null,
  PRIMARY KEY (key)
);
CREATE INDEX token_renewals_renewed_at_idx ON hubgate.token_renewals USING btree (renewed_at);
alter table hubgate.token_renewals enable row level security, force row level security;
create policy cron on hubgate.token_renewals for all to hubgate_cron using (true);
create policy owner on hubgate.token_renewals for all to owner using (true);
grant delete, insert, select, update on hubgate.token_renewals to hubgate_cron;

create table hubgate.webhook_events (
  guid text not null,
  event text not null,
  action text,
  installation_id bigint,
  payload json not null,
  received_at timestamp with time zone not null default now(),
  handled_at timestamp with time zone,
  hook_headers jsonb,
  PRIMARY KEY (guid)
);
CREATE INDEX webhook_events_received_at_idx ON hubgate.webhook_events USING btree (received_at);
CREATE INDEX webhook_events_received_at_idx1 ON hubgate.webhook_events USING btree (received_at) WHERE (handled_at IS NULL);
alter table hubgate.webhook_events enable row level security, force row level security;
create policy app on hubgate.webhook_events for all to hubgate_app using (true);
create policy cron on hubgate.webhook_events for all to hubgate_cron using (((received_at <= (now() - '7 days'::interval)) AND (( SELECT (o.delivered_at IS NULL)
   FROM hubgate.outbox o
  WHERE (o.guid = webhook_events.guid)) IS NOT TRUE))) with check (false);
create policy cron_sees on hubgate.webhook_events for select to hubgate_cron using ((received_at <= (now() - '7 days'::interval)));
create policy monitor on hubgate.webhook_events for select to hubgate_monitor using (true);
create policy owner on hubgate.webhook_events for all to owner using (true);
create policy sender on hubgate.webhook_events for select to hubgate_sender using (( SELECT ((o.state = 'sending'::hubgate.event_state) OR o.is_leased)
   FROM hubgate.outbox o
  WHERE (o.guid = webhook_events.guid)));
create policy webhook on hubgate.webhook_events for all to hubgate_webhook using (true);
grant delete, select (ctid, received_at), update (received_at) on hubgate.webhook_events to hubgate_cron;
grant insert, select (guid, installation_id, received_at) on hubgate.webhook_events to hubgate_webhook;
grant select (guid, event, action, installation_id, received_at) on hubgate.webhook_events to hubgate_monitor;
grant select (guid, event, payload, hook_headers) on hubgate.webhook_events to hubgate_sender;
grant select, update (handled_at) on hubgate.webhook_events to hubgate_app;

CREATE OR REPLACE FUNCTION hubgate.act_as(p_user bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  perform set_config('hubgate.user_id', p_user::text, true);
end $function$;
grant execute on function hubgate.act_as to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.add_to_outbox(p_guid text, p_key text, p_lease text, p_seconds double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  insert into hubgate.outbox (guid, installation, key, lease, state, attempts, due_at)
  select guid, coalesce(installation_id, 0), p_key, p_lease,
    case when p_lease is null then 'waiting' else 'sending' end::hubgate.event_state, (p_lease is not null)::integer,
    case when p_lease is null then now() else clock_timestamp() + make_interval(secs => p_seconds) end
  from hubgate.webhook_events where guid = p_guid and received_at = now()
  on conflict do nothing;
  return found;
end $function$;
alter function hubgate.add_to_outbox owner to hubgate_webhook;
grant execute on function hubgate.add_to_outbox to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.admission_lock(p_organization bigint)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select hashtextextended('hubgate.admission', p_organization)
$function$;
grant execute on function hubgate.admission_lock to hubgate_session;
grant execute on function hubgate.admission_lock to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.admit_event(p_id bigint, p_guid text, p_version timestamp with time zone DEFAULT NULL::timestamp with time zone)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_failed hubgate.failed_deliveries;
begin
  if v_sync.deleted or p_version < v_sync.repaired_version then
    return false;
  end if;
  select * into v_failed from hubgate.failed_deliveries where guid = p_guid;
  if not found then
    update hubgate.installation_sync set changed_at = clock_timestamp() where id = p_id;
    return true;
  end if;
  -- GitHub's times are whole seconds on another clock, so a check follows either way.
  update hubgate.installation_sync set
    needs_reconcile = true,
    turn_at = '-infinity',
    changed_at = greatest(changed_at, least(v_failed.attempted_at, now()))
  where id = p_id;
  return v_failed.attempted_at >= greatest(v_sync.changed_at, v_sync.repaired_at)
    and v_failed.noted_at > v_sync.repaired_at;
end $function$;
grant execute on function hubgate.admit_event to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.advance_outbox(p_attempts jsonb, p_count integer, p_room bigint, p_lease double precision)
 RETURNS TABLE(guid text, event text, attempt integer, payload text)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.record_attempts(p_attempts);
  select guid, event, attempt, payload
  from hubgate.lease_events('[]', p_count, p_room, p_lease, null, 'webhook', 1, null)
$function$;
alter function hubgate.advance_outbox owner to hubgate_sender;
grant execute on function hubgate.advance_outbox to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.advance_schedule(p_name text, p_target text, p_seconds integer, p_count integer)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  c_period constant bigint := 1::bigint << 32;
  v_now bigint := floor(extract(epoch from now())::numeric * c_period / p_seconds);
  v_at hubgate.schedules;
  -- The tick of the hash 0, in the period that is being served.
  v_zero bigint;
  v_to bigint;
  v_found record;
  v_seen integer := 0;
begin
  insert into hubgate.schedules values (p_name, p_target, p_seconds, v_now, v_now)
  on conflict (name, target, seconds) do update set name = p_name returning * into v_at;
  if v_at.reached >= v_at.pass_until then
    v_at.pass_until := greatest(v_at.reached, v_now);
    v_at.reached := greatest(v_at.reached, v_now - c_period);
  end if;
  v_zero := (v_at.reached + 1) / c_period * c_period + c_period / 2;
  v_to := least(v_at.pass_until, v_zero + c_period / 2 - 1);

  for v_found in
    select * from hubgate.schedule_targets(p_target, v_at.reached + 1 - v_zero, v_to - v_zero, p_count)
  loop
    -- If the pass is old, its target has had later turns. This event is for the last of them.
    perform hubgate.queue_scheduled(p_name, p_target, v_found.id, v_found.installation_id, v_found.subject,
      to_timestamp((v_now - ((v_now - v_zero - v_found.hash) & (c_period - 1)))::numeric * p_seconds / c_period));
    v_seen := v_seen + 1;
    if v_seen = p_count then
      v_to := v_zero + v_found.hash;
    end if;
  end loop;
  update hubgate.schedules set reached = v_to, pass_until = v_at.pass_until
  where (name, target, seconds) = (p_name, p_target, p_seconds);
  return v_to < v_now;
end $function$;
grant execute on function hubgate.advance_schedule to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.advance_schedules(p_schedules jsonb, p_count integer)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
  select true = any (array_agg(hubgate.advance_schedule(name, target, seconds, p_count)))
  from (
    select * from jsonb_to_recordset(p_schedules) s (name text, target text, seconds integer) order by name
  ) in_order_of_locks
$function$;
alter function hubgate.advance_schedules owner to hubgate_webhook;
grant execute on function hubgate.advance_schedules to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.age(p_sent double precision[])
 RETURNS double precision
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  return p_sent[1] + least(greatest(date_part('epoch', now()) - p_sent[2], 0), 4);
end $function$;
alter function hubgate.age owner to hubgate_monitor;
grant execute on function hubgate.age to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.apply_effect(p_guid text, p_id bigint, p_effect jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_user bigint := p_effect ->> 'user_id';
begin
  case p_effect ->> 'kind'
  when 'installation_created', 'installation_changed' then
    perform hubgate.apply_installation_change(p_guid, p_effect);
  when 'installation_deleted' then
    if hubgate.admit_event(p_id, p_guid) then
      perform hubgate.remove_installation(p_id);
      update hubgate.installation_sync set deleted = true, needs_reconcile = false where id = p_id;
    end if;
  when 'account_renamed' then
    if hubgate.admit_event(p_id, p_guid) then
      update hubgate.installations set account_login = p_effect ->> 'login' where id = p_id;
      update hubgate.installation_repositories set full_name = (p_effect ->> 'login') || '/' || name
      where installation_id = p_id;
      update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    end if;
  when 'repository_changed', 'repository_transferred', 'repository_deleted' then
    perform hubgate.apply_repository_change(p_guid, p_id, p_effect);
  when 'member_removed' then
    perform hubgate.lock_sessions_of(v_user);
    update hubgate.auth_sessions set installations_listed_at = null, installation_ids = array(
      select listed from unnest(installation_ids) listed
      where (select account_id from hubgate.installations where id = listed)
        is distinct from (p_effect ->> 'organization_id')::bigint
      order by 1)
    where user_id = v_user;
  when 'authorization_revoked' then
    perform hubgate.revoke_user(p_guid, v_user);
  when 'unclear' then
    if p_id is not null and hubgate.admit_event(p_id, p_guid) then
      update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    end if;
  end case;

  -- Whoever installed the app sees it on their next status call, by way of GitHub's own listing.
  if p_effect ->> 'kind' = 'installation_created' then
    perform hubgate.lock_sessions_of(v_user);
    update hubgate.auth_sessions set installations_listed_at = null where user_id = v_user;
  end if;
end $function$;
grant execute on function hubgate.apply_effect to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.apply_installation_change(p_guid text, p_effect jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_new hubgate.installations :=
    jsonb_populate_record(null::hubgate.installations, p_effect -> 'installation');
  v_created boolean := p_effect ->> 'kind' = 'installation_created';
  v_old hubgate.installations;
  v_sync hubgate.installation_sync;
  v_late boolean;
  v_narrowed boolean;
  v_complete boolean;
begin
  if not hubgate.admit_event(v_new.id, p_guid, v_new.github_updated_at) then
    return;
  end if;
  select * into v_sync from hubgate.installation_sync where id = v_new.id;
  select * into v_old from hubgate.installations where id = v_new.id;

  -- Whatever made the row is newer than `created`.
  v_late := v_old.id is not null
    and (v_created or coalesce(v_new.github_updated_at < v_old.github_updated_at, false));
  if not v_late then
    perform hubgate.put_installation(p_effect -> 'installation');
  end if;

  if v_created then
    v_complete := not v_late and (p_effect ->> 'complete')::boolean;
    if v_sync.repaired_at = '-infinity'
      and v_new.repository_selection
        = coalesce(v_sync.repository_selection, v_new.repository_selection)
    then
      perform hubgate.put_repositories(v_new.id, p_effect -> 'repositories', false);
      v_sync.repository_selection := v_new.repository_selection;
    end if;
  else
    -- No event tells of what changed during a suspension.
    v_complete := not v_late and not v_sync.needs_reconcile and v_old.suspended is false
      and v_sync.repository_selection is not distinct from v_new.repository_selection;
    if p_effect ? 'added' then
      -- On a switch from all repositories to selected ones, GitHub names only those that remain.
      v_narrowed := not v_late and v_new.repository_selection = 'selected'
        and v_sync.repository_selection is not distinct from 'all' and p_effect -> 'removed' = '[]';
      perform hubgate.put_repositories(v_new.id, p_effect -> 'added', v_narrowed);
      delete from hubgate.installation_repositories
      where installation_id = v_new.id
        and id in (select jsonb_array_elements(p_effect -> 'removed')::bigint);
      if not v_late then
        v_sync.repository_selection := v_new.repository_selection;
      end if;
    end if;
  end if;
  update hubgate.installation_sync
  set needs_reconcile = not v_complete, repository_selection = v_sync.repository_selection
  where id = v_new.id;
end $function$;
grant execute on function hubgate.apply_installation_change to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.apply_repository_change(p_guid text, p_told bigint, p_effect jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_id bigint := p_effect #>> '{repository,id}';
  v_kind text := p_effect ->> 'kind';
  v_installation record;
begin
  for v_installation in
    select id, account_id from hubgate.installations
    where id = any (array(
      select installation_id from hubgate.installation_repositories where id = v_id
      union select p_told where v_kind = 'repository_transferred'))
    order by id
  loop
    continue when not hubgate.admit_event(v_installation.id, p_guid);
    if v_kind = 'repository_deleted' or (v_kind = 'repository_transferred'
      and v_installation.account_id is distinct from (p_effect ->> 'owner_id')::bigint)
    then
      delete from hubgate.installation_repositories
      where installation_id = v_installation.id and id = v_id;
    else
      perform hubgate.put_repositories(
        v_installation.id, jsonb_build_array(p_effect -> 'repository'), false);
      -- Two renames can arrive in either order, and nothing in them says which was last.
      update hubgate.installation_sync set needs_reconcile = true where id = v_installation.id;
    end if;
  end loop;
end $function$;
grant execute on function hubgate.apply_repository_change to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.assign_key(p_guid text, p_lease text, p_key text)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_event hubgate.outbox;
  v_holder text;
begin
  perform hubgate.lock_keys(array[p_key, (select key from hubgate.outbox where guid = p_guid)]);
  select * into v_event from hubgate.outbox where guid = p_guid for no key update;
  if (v_event.state, v_event.lease) is distinct from ('sending', p_lease) then
    return false;
  end if;
  if v_event.key is distinct from p_key then
    update hubgate.outbox set key = p_key where guid = p_guid;
    perform hubgate.free_key(v_event.key, p_guid) where v_event.key is not null;
  end if;
  v_holder := hubgate.holder_of(p_key);
  if p_key is null or v_holder = p_guid then
    return true;
  elsif coalesce(v_holder, hubgate.oldest_of_key(p_key, false), hubgate.oldest_of_key(p_key, true)) is null then
    perform hubgate.take_key(p_key, p_guid, v_event.due_at);
    return true;
  end if;
  update hubgate.outbox set state = 'parked', attempts = attempts - 1 where guid = p_guid;
  perform hubgate.free_key(p_key, null) where v_holder is null;
  return false;
end $function$;
alter function hubgate.assign_key owner to hubgate_sender;
grant execute on function hubgate.assign_key to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.assign_keys(p_lease text, p_events jsonb)
 RETURNS text[]
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.lock_keys(array(
    select unnest(array[e ->> 'key', e ->> 'old_key']) from jsonb_array_elements(p_events) e));
  return array(
    select e ->> 'guid' from jsonb_array_elements(p_events) e where hubgate.assign_key(e ->> 'guid', p_lease, e ->> 'key'));
end $function$;
alter function hubgate.assign_keys owner to hubgate_sender;
grant execute on function hubgate.assign_keys to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.begin_check(p_id bigint, p_installation jsonb, p_age double precision)
 RETURNS hubgate.check_step
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_step hubgate.check_step := (0, false, null, null);
begin
  if greatest(v_sync.changed_at, v_sync.repaired_at) > v_asked_at then
    return v_step;
  elsif v_sync.is_forgotten then
    p_installation := null;
  end if;
  v_step.changed := case when p_installation is null then hubgate.remove_installation(p_id)
    else hubgate.put_installation(p_installation) end::integer;
  update hubgate.installation_sync set
    deleted = p_installation is null,
    repaired_at = v_asked_at,
    repaired_version = (p_installation ->> 'github_updated_at')::timestamptz
  where id = p_id;

  -- GitHub does not list a suspended installation's repositories.
  if p_installation is null or (p_installation ->> 'suspended')::boolean then
    delete from hubgate.listed_pages where installation_id = p_id;
    update hubgate.installation_sync set
      needs_reconcile = false, is_failing = false, next_page = null,
      checked_at = now(), turn_at = now()
    where id = p_id;
    v_step.is_done := true;
    return v_step;
  elsif v_sync.next_page is null or v_sync.deleted then
    perform hubgate.begin_listing(p_id, false);
  end if;
  select listing_began_at, next_page into v_step.listing_began_at, v_step.next_page
  from hubgate.installation_sync where id = p_id;
  return v_step;
end $function$;
alter function hubgate.begin_check owner to hubgate_cron;
grant execute on function hubgate.begin_check to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.begin_listing(p_id bigint, p_is_repeat boolean)
 RETURNS void
 LANGUAGE sql
AS $function$
  delete from hubgate.listed_pages where installation_id = p_id;
  -- The listing stands for the mark from here on, so that a new mark outlasts it.
  update hubgate.installation_sync set
    checked_at = case when needs_reconcile then '-infinity' else checked_at end,
    needs_reconcile = false, next_page = 1, listing_began_at = clock_timestamp(),
    listing_total = null, listing_shifted = false, listing_grew = false,
    listing_is_repeat = p_is_repeat
  where id = p_id;
$function$;
grant execute on function hubgate.begin_listing to hubgate_cron;

CREATE OR REPLACE FUNCTION hubgate.begin_recoveries(p_guids text[])
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  update hubgate.failed_deliveries set
    unfinished = unfinished + 1,
    next_try_at = case when unfinished < 3 then next_try_at else now() + (unfinished - 2) * interval '1 hour' end
  where guid in (
    select guid from hubgate.failed_deliveries where guid = any (p_guids) and next_try_at is not null
    order by guid for no key update)
$function$;
alter function hubgate.begin_recoveries owner to hubgate_cron;
grant execute on function hubgate.begin_recoveries to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.begin_run(p_round timestamp with time zone, OUT began_at timestamp with time zone, OUT round timestamp with time zone)
 RETURNS record
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.reconcile_pace default values on conflict do nothing;
  insert into hubgate.reconcile_runs as r (round_began_at, last_run_at) values (now(), now())
  on conflict (is_only_row) do update set
    round_began_at = coalesce(r.round_began_at, case when p_round is null then now() end),
    previous_run_at = r.last_run_at, last_run_at = now(), last_report = null
  returning now(), coalesce(p_round, round_began_at);
$function$;
alter function hubgate.begin_run owner to hubgate_cron;
grant execute on function hubgate.begin_run to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.begin_session(p_session text, p_replaces text[], p_newcomer jsonb, p_age double precision)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := p_newcomer #>> '{user,id}';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_newcomer -> 'admitted_by', v_asked_at);
  v_ids bigint[];
  v_owner bigint;
  v_replaced text;
  v_revoking bigint[] := '{}';
begin
  if v_admissions = '[]' then
    return null;
  end if;

  if jsonb_typeof(p_newcomer -> 'installations') = 'array' then
    v_ids := hubgate.note_installations(
      hubgate.without_left(p_newcomer -> 'installations', v_user, v_asked_at), p_age);
  end if;
  perform hubgate.lock_user(v_user);
  for v_owner in select (hubgate.enter(id)).user_id from unnest(p_replaces) id union select v_user order by 1 loop
    perform hubgate.act_as(v_owner), hubgate.lock_sessions_of(v_owner);
  end loop;
  foreach v_replaced in array p_replaces loop
    perform hubgate.enter(v_replaced);
    v_revoking := v_revoking || hubgate.replace_sessions(array[v_replaced]);
  end loop;
  perform hubgate.sign_in(
    p_session, null, p_newcomer -> 'user', p_newcomer -> 'tokens', p_newcomer ->> 'user_agent');
  update hubgate.auth_sessions set admitted_by = v_admissions, admitted_at = v_asked_at, seal = p_newcomer ->> 'session_seal'
  where id = p_session;
  if v_ids is not null then
    perform hubgate.set_installations(v_user, v_ids, p_newcomer ->> 'installations_seal', v_asked_at);
  end if;
  if exists (select from hubgate.held_tokens where user_id = v_user and revoke_at <= now()) then
    v_revoking := v_revoking || v_user;
  end if;
  return hubgate.read_session(p_session)::jsonb || jsonb_build_object('revoking', v_revoking);
end $function$;
alter function hubgate.begin_session owner to hubgate_session;
grant execute on function hubgate.begin_session to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.book_points(p_points integer, p_keep integer, p_patience double precision)
 RETURNS double precision
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_pace hubgate.reconcile_pace;
  v_paused_until timestamptz := (select greatest(max(paused_until), now()) from hubgate.reconcile_runs);
  v_wait float8;
begin
  select * into v_pace from hubgate.reconcile_pace for update;
  v_wait := date_part('epoch', greatest(v_pace.steady_at, v_paused_until) - now());
  if v_pace.burst_at < now() - interval '62 seconds' then
    v_pace.burst_spent := 0;
  end if;
  if v_wait > 0 and v_paused_until = now() and v_pace.burst_spent + p_points + p_keep <= 580 then
    update hubgate.reconcile_pace set burst_spent = v_pace.burst_spent + p_points, burst_at = now()
    where is_only_row;
    return 0;
  elsif v_wait > p_patience then
    return null;
  end if;
  update hubgate.reconcile_pace
  set steady_at = now() + make_interval(secs => v_wait + p_points / 4.5) where is_only_row;
  return v_wait;
end $function$;
alter function hubgate.book_points owner to hubgate_cron;
grant execute on function hubgate.book_points to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.book_turn(p_installation bigint, p_at timestamp with time zone)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  perform from hubgate.outbox_turns
  where installation = p_installation and due_at <= greatest(p_at, clock_timestamp())
  limit 1 for key share skip locked;
  if not found then
    insert into hubgate.outbox_turns (installation, due_at) values (p_installation, greatest(p_at, now()));
  end if;
end $function$;
grant execute on function hubgate.book_turn to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.book_turn_for_event()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
begin
  perform hubgate.book_turn(new.installation, new.due_at);
  return null;
end $function$;
alter function hubgate.book_turn_for_event owner to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.claim_cron(p_name text, p_seconds double precision)
 RETURNS double precision
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  insert into hubgate.cron_runs as c (name, claimed_at) values (p_name, now())
  on conflict (name) do update set claimed_at = now()
  where coalesce(abs(date_part('epoch', now() - c.claimed_at)) >= p_seconds, true);
  return case when found then 0 else (
    select greatest(p_seconds - date_part('epoch', now() - claimed_at), 0.001)
    from hubgate.cron_runs where name = p_name) end;
end $function$;
alter function hubgate.claim_cron owner to hubgate_cron;
grant execute on function hubgate.claim_cron to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.claim_key(p_event hubgate.outbox, p_until timestamp with time zone, p_oldest_first boolean, p_parks integer, OUT claimed hubgate.outbox, OUT is_parked boolean)
 RETURNS record
 LANGUAGE plpgsql
AS $function$
begin
  is_parked := false;
  if not pg_try_advisory_xact_lock(hubgate.key_lock(p_event.key)) then
    return;
  elsif hubgate.holder_of(p_event.key) is not null then
    perform hubgate.park(p_event, p_parks);
    is_parked := true;
    return;
  end if;
  claimed := case when p_oldest_first then hubgate.lock_oldest(p_event.key, p_event.is_scheduled) else p_event end;
  perform hubgate.take_key(claimed.key, claimed.guid, p_until) where claimed.guid is not null;
end $function$;
grant execute on function hubgate.claim_key to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.claim_pair(p_user bigint, p_version text, p_lease text, p_seconds double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.act_as(p_user);
  update hubgate.held_tokens
  set refresh_lease = p_lease, refresh_lease_expires_at = now() + make_interval(secs => p_seconds),
    lease_abandoned_at = case when refresh_lease <> p_lease then refresh_lease_expires_at else lease_abandoned_at end
  where id = p_version and revoke_at is null
    and (refresh_lease is null or refresh_lease = p_lease or refresh_lease_expires_at <= now());
  return found;
end $function$;
alter function hubgate.claim_pair owner to hubgate_session;
grant execute on function hubgate.claim_pair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.claim_probes(p_turn jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
begin
  update hubgate.outbox_service set
    probes = probes + 1, next_probe_at = now() + interval '10 seconds',
    is_probed_by_cron = (p_turn -> 'is_by_cron')::boolean
  where id and probes = (p_turn -> 'after')::bigint;
  return found;
end $function$;
grant execute on function hubgate.claim_probes to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.claim_refresh(p_session text, p_iv text, p_lease text, p_seconds double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions
  set refresh_lease = p_lease, refresh_lease_expires_at = now() + make_interval(secs => p_seconds),
    lease_abandoned_at = case when refresh_lease <> p_lease then refresh_lease_expires_at else lease_abandoned_at end
  where id = p_session and p_iv in (github_token_iv, token_version)
    and (refresh_lease is null or refresh_lease = p_lease or refresh_lease_expires_at <= now());
  return found;
end $function$;
alter function hubgate.claim_refresh owner to hubgate_session;
grant execute on function hubgate.claim_refresh to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.close_listing(p_sync hubgate.installation_sync, p_is_whole boolean)
 RETURNS integer
 LANGUAGE plpgsql
AS $function$
declare
  v_lacking bigint[] := array(
    select id from hubgate.installation_repositories where installation_id = p_sync.id
    except select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_sync.id);
  v_is_whole boolean := p_is_whole and p_sync.changed_at < p_sync.listing_began_at;
  v_doubtful bigint[] := '{}';
  v_removed integer;
begin
  if not v_is_whole or p_sync.listing_grew then
    v_doubtful := array(select unnest(v_lacking) except select unnest(p_sync.missing_ids));
  end if;
  delete from hubgate.installation_repositories
  where installation_id = p_sync.id
    and id = any (array(select unnest(v_lacking) except select unnest(v_doubtful)));
  get diagnostics v_removed = row_count;
  update hubgate.installation_sync set missing_ids = v_doubtful where id = p_sync.id;

  if (not v_is_whole or v_doubtful <> '{}') and not p_sync.listing_is_repeat then
    perform hubgate.begin_listing(p_sync.id, true);
  else
    delete from hubgate.listed_pages where installation_id = p_sync.id;
    update hubgate.installation_sync set
      needs_reconcile = needs_reconcile or listing_shifted or v_doubtful <> '{}',
      repository_selection =
        (select i.repository_selection from hubgate.installations i where i.id = p_sync.id),
      next_page = null, checked_at = now(),
      turn_at = case when needs_reconcile then '-infinity' else listing_began_at end
    where id = p_sync.id;
  end if;
  return v_removed;
end $function$;
grant execute on function hubgate.close_listing to hubgate_cron;

CREATE OR REPLACE FUNCTION hubgate.close_sessions(p_user bigint, p_target text)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_ended bigint[];
begin
  if p_target is null then
    -- Everywhere includes a sign-in that is under way, and a hand-off that waits.
    perform pg_advisory_xact_lock(hubgate.admission_lock(-p_user));
    perform hubgate.note_removal(0, p_user, false, clock_timestamp());
  end if;
  perform hubgate.lock_user(p_user), hubgate.lock_sessions_of(p_user);
  v_ended := hubgate.replace_sessions(array(
    select id from hubgate.auth_sessions where user_id = p_user and id = coalesce(p_target, id)));
  if p_target is null then
    perform hubgate.end_grants(array[p_user], null, 'infinity');
  end if;
  return v_ended <> '{}';
end $function$;
grant execute on function hubgate.close_sessions to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.collect_picks(p_picks jsonb, p_until timestamp with time zone, p_parks integer, OUT events hubgate.outbox[], OUT parked integer)
 RETURNS record
 LANGUAGE plpgsql
AS $function$
declare
  v_pick jsonb;
  v_count integer;
  v_first boolean;
  v_found hubgate.outbox[];
  v_event hubgate.outbox;
  v_claim record;
  v_guids text[] := '{}';
begin
  events := '{}';
  parked := 0;
  for v_pick, v_count, v_first in select p, p -> 'count', p -> 'scheduled_first' from jsonb_array_elements(p_picks) p loop
    v_found := hubgate.find_picked(v_pick, v_first, v_count, v_guids);
    if cardinality(v_found) < v_count then
      v_found := v_found || hubgate.find_picked(v_pick, not v_first, v_count - cardinality(v_found), v_guids);
    end if;
    foreach v_event in array v_found loop
      continue when v_event.guid = any (v_guids);
      if v_event.key is not null then
        v_claim := hubgate.claim_key(v_event, p_until, v_pick ->> 'way' = 'longest_due', p_parks);
        parked := parked + v_claim.is_parked::integer;
        v_event := v_claim.claimed;
        continue when v_event.guid is null;
      end if;
      events := events || v_event;
      v_guids := v_guids || v_event.guid;
    end loop;
  end loop;
end $function$;
grant execute on function hubgate.collect_picks to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.confirm_grantor(p_profile jsonb, p_admitted_by jsonb, p_age double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := p_profile ->> 'id';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_admitted_by, v_asked_at);
begin
  if v_admissions = '[]' then
    perform hubgate.end_grants(array[v_user], null, v_asked_at) where p_admitted_by = '[]';
    return false;
  end if;
  update hubgate.grantors
  set profile = p_profile - '{admission_seal, profile_seal}'::text[], admitted_by = v_admissions, admitted_at = v_asked_at,
    is_doubted = false, admission_seal = p_profile ->> 'admission_seal', profile_seal = p_profile ->> 'profile_seal'
  where user_id = v_user and admitted_at < v_asked_at;
  return true;
end $function$;
alter function hubgate.confirm_grantor owner to hubgate_session;
grant execute on function hubgate.confirm_grantor to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.delay_check(p_id bigint, p_seconds double precision)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  update hubgate.installation_sync
  set is_failing = true, checked_at = now(), turn_at = now() + make_interval(secs => least(p_seconds, 3600))
  where id = p_id
$function$;
alter function hubgate.delay_check owner to hubgate_cron;
grant execute on function hubgate.delay_check to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.describe_installation(p_id bigint, p_row hubgate.outbox_installations)
 RETURNS json
 LANGUAGE sql
 STABLE
AS $function$
  select json_build_object('id', p_id, 'unanswered', coalesce(p_row.unanswered, 0),
    'refused', coalesce(p_row.refused, 0), 'probes', coalesce(p_row.probes, 0))
$function$;
grant execute on function hubgate.describe_installation to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.describe_receiver()
 RETURNS json
 LANGUAGE plpgsql
AS $function$
begin
  return json_build_object('unanswered', unanswered, 'refused', refused, 'is_down', is_down,
    'failing_installation', failing_installation, 'probes', probes,
    'is_probe_due', next_probe_at <= now(), 'is_probed_by_cron', is_probed_by_cron)
  from hubgate.outbox_service where id;
end $function$;
grant execute on function hubgate.describe_receiver to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.doubt_grantors(p_organization bigint, p_user bigint, p_only_teams boolean, p_is_final boolean, p_at timestamp with time zone)
 RETURNS void
 LANGUAGE plpgsql
 SET plan_cache_mode TO 'force_custom_plan'
 SET jit TO 'off'
AS $function$
declare
  v_users bigint[];
  v_unvouched bigint[];
begin
  select array_agg(user_id), array_agg(user_id) filter (where is_unvouched) into v_users, v_unvouched from (
    select user_id,
      is_doubted or hubgate.without_admissions(admitted_by, p_organization, p_only_teams) = '[]' as is_unvouched
    from hubgate.grantors
    where admitted_by @> jsonb_build_array(jsonb_build_object('organization', p_organization))
      and (p_user is null or user_id = p_user) and admitted_at <= p_at
      and hubgate.without_admissions(admitted_by, p_organization, p_only_teams) <> admitted_by
    order by user_id for update) touched;
  if p_is_final then
    perform hubgate.end_grants(v_users, null, 'infinity');
  elsif v_users is not null then
    update hubgate.grantors set is_doubted = true where user_id = any (v_users) and not is_doubted;
    update hubgate.held_tokens set revoke_at = now()
    where user_id = any (v_unvouched) and service is not null and revoke_at is null;
  end if;
end $function$;
grant execute on function hubgate.doubt_grantors to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.drop_from_outbox(p_guids text[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_keys text[];
begin
  with gone as (delete from hubgate.outbox where guid = any (p_guids) returning key)
  select array_agg(key) into v_keys from gone;
  -- Only now, so that it sees the keys that senders took while it waited for their events.
  v_keys := array(select key from hubgate.outbox_keys where key = any (v_keys));
  perform hubgate.lock_keys(v_keys);
  perform hubgate.free_key(key, guid), hubgate.wake_key(key) from hubgate.outbox_keys
  where key = any (v_keys) and coalesce(guid = any (p_guids), true);
end $function$;

CREATE OR REPLACE FUNCTION hubgate.due_deliveries(p_run timestamp with time zone, p_lacks_payload boolean, p_count integer)
 RETURNS TABLE(guid text, attempt_id text, is_needless boolean)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select guid, attempt_id, is_needless from hubgate.due_recoveries(p_run, p_lacks_payload, p_count)
$function$;
alter function hubgate.due_deliveries owner to hubgate_cron;
grant execute on function hubgate.due_deliveries to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.due_events(p_count integer)
 RETURNS SETOF text
 LANGUAGE sql
AS $function$
  select null::text where false
$function$;
grant execute on function hubgate.due_events to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.due_installations(p_run timestamp with time zone, p_routine timestamp with time zone, p_busy bigint[], p_count integer)
 RETURNS SETOF bigint
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select id from (
    select id, queue, place
    from generate_series(1, 5) queue, lateral (
      select id, row_number() over (order by turn_at, id) as place from hubgate.installation_sync s
      where hubgate.urgency(s) = queue and id <> all (p_busy)
        and turn_at < case queue when 3 then 'infinity' when 4 then p_routine else p_run end
      order by turn_at, id limit p_count) due
    -- The last two queues share what is left evenly.
    order by place > 1, least(queue, 4), place limit p_count) chosen
  order by queue, place
$function$;
alter function hubgate.due_installations owner to hubgate_cron;
grant execute on function hubgate.due_installations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.due_recoveries(p_run timestamp with time zone, p_lacks_payload boolean, p_count integer)
 RETURNS TABLE(guid text, attempt_id text, is_needless boolean, tries integer)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select guid, attempt_id, hubgate.has_event(guid) or lacks_payload and succeeded, tries
  from hubgate.failed_deliveries
  where next_try_at < p_run and lacks_payload = p_lacks_payload and unfinished < 2
    and attempted_at > now() - interval '3 days'
  order by attempted_at, attempt_id limit p_count
$function$;
alter function hubgate.due_recoveries owner to hubgate_cron;
grant execute on function hubgate.due_recoveries to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.due_suspect(p_run timestamp with time zone)
 RETURNS TABLE(guid text, attempt_id text, is_needless boolean, tries integer)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select guid, attempt_id, hubgate.has_event(guid), tries from hubgate.failed_deliveries
  where unfinished >= 2 and next_try_at < p_run and attempted_at > now() - interval '3 days'
  order by unfinished, attempted_at limit 1
$function$;
alter function hubgate.due_suspect owner to hubgate_cron;
grant execute on function hubgate.due_suspect to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_attempts(p_moves jsonb, p_tallies jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
declare
  v_is_new boolean;
  v_is_back boolean;
begin
  if p_moves = '[]' then
    return false;
  end if;
  perform hubgate.lock_keys(array(select e ->> 'key' from jsonb_array_elements(p_moves) e));
  v_is_new := hubgate.move_events(p_moves);
  select hubgate.tally_receiver(t) into v_is_back from jsonb_extract_path(p_tallies, 'receiver') t
  where v_is_new or (t -> 'works')::boolean;
  perform hubgate.tally_installation(t) from jsonb_array_elements(p_tallies -> 'installations') t
  where v_is_new or (t -> 'works')::boolean;
  return v_is_back is true;
end $function$;
alter function hubgate.end_attempts owner to hubgate_sender;
grant execute on function hubgate.end_attempts to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_dead_pair(p_user bigint, p_version text)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.act_as(p_user);
  perform from hubgate.grantors where user_id = p_user for update;
  delete from hubgate.held_tokens
  where id = p_version and revoke_at is null and coalesce(refresh_lease_expires_at <= now(), true);
  if found then
    perform hubgate.end_grants(array[p_user], null, 'infinity');
  end if;
  return not exists (select from hubgate.grantors where user_id = p_user);
end $function$;
alter function hubgate.end_dead_pair owner to hubgate_session;
grant execute on function hubgate.end_dead_pair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_dead_session(p_session text, p_iv text)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.enter(p_session);
  delete from hubgate.auth_sessions
  where id = p_session and p_iv in (github_token_iv, token_version)
    and coalesce(refresh_lease_expires_at <= now(), true);
  return not exists (select from hubgate.auth_sessions where id = p_session);
end $function$;
alter function hubgate.end_dead_session owner to hubgate_session;
grant execute on function hubgate.end_dead_session to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_grants(p_users bigint[], p_service text, p_until timestamp with time zone)
 RETURNS integer
 LANGUAGE plpgsql
 SET plan_cache_mode TO 'force_custom_plan'
 SET jit TO 'off'
AS $function$
declare
  v_count integer;
begin
  p_users := array(
    select user_id from hubgate.grantors where user_id = any (p_users) order by user_id for update);
  if p_users = '{}' then
    return 0;
  end if;
  delete from hubgate.grants
  where user_id = any (p_users) and service = coalesce(p_service, service) and created_at <= p_until;
  get diagnostics v_count = row_count;
  -- Narrowed tokens are in a service's hands, so they go ahead of the pairs, which never left.
  update hubgate.held_tokens t set revoke_at = now() - (service is not null)::integer * interval '1 ms'
  where user_id = any (p_users) and revoke_at is null and not exists (
    select from hubgate.grants g where g.user_id = t.user_id and g.service = coalesce(t.service, g.service));
  delete from hubgate.grantors u
  where user_id = any (p_users) and not exists (select from hubgate.grants g where g.user_id = u.user_id);
  return v_count;
end $function$;
grant execute on function hubgate.end_grants to hubgate_session;
grant execute on function hubgate.end_grants to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.end_listing(p_sync hubgate.installation_sync)
 RETURNS integer
 LANGUAGE sql
AS $function$
  select hubgate.close_listing(p_sync, false)
$function$;
grant execute on function hubgate.end_listing to hubgate_cron;

CREATE OR REPLACE FUNCTION hubgate.end_run(p_round timestamp with time zone, p_report jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_more boolean :=
    (select count(*) < 3 from hubgate.reconcile_places where read_at >= p_round)
    or (select min(checked_at) from hubgate.installation_sync where not deleted) < p_round is true
    or (select min(hubgate.urgency(s)) from hubgate.installation_sync s) <= 2 is true
    or exists (
      select from hubgate.failed_deliveries
      where next_try_at = '-infinity' and attempted_at > now() - interval '3 days');
begin
  update hubgate.reconcile_runs set
    last_report = p_report || jsonb_build_object('more', v_more),
    caught_up_at = case when v_more then caught_up_at else greatest(caught_up_at, p_round) end,
    round_began_at = case when v_more or round_began_at > p_round then round_began_at end
  where is_only_row;
  return v_more;
end $function$;
alter function hubgate.end_run owner to hubgate_cron;
grant execute on function hubgate.end_run to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_sessions(p_session text, p_target text)
 RETURNS TABLE(user_id bigint, tokens jsonb)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  user_id := (hubgate.enter(p_session)).user_id;
  if user_id is null then
    return;
  end if;
  select coalesce(jsonb_agg(jsonb_build_object(
    'encrypted', s.github_token_encrypted, 'iv', s.github_token_iv, 'tag', s.github_token_tag)), '[]')
  into tokens from hubgate.auth_sessions s where s.user_id = end_sessions.user_id and s.id = coalesce(p_target, s.id);
  perform hubgate.close_sessions(user_id, p_target);
  return next;
end $function$;
alter function hubgate.end_sessions owner to hubgate_session;
grant execute on function hubgate.end_sessions to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.end_turns(p_installations bigint[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  update hubgate.outbox_turns set due_at = clock_timestamp() where ctid = any (array(
    select ctid from hubgate.outbox_turns
    where installation = any (p_installations) and due_at < clock_timestamp() for no key update skip locked));
end $function$;
grant execute on function hubgate.end_turns to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.enqueue(p_guid text, p_seconds double precision, p_lease text)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  return hubgate.add_to_outbox(
    p_guid, null, case when p_seconds is not null then coalesce(p_lease, gen_random_uuid()::text) end, p_seconds);
end $function$;
alter function hubgate.enqueue owner to hubgate_webhook;
grant execute on function hubgate.enqueue to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.enter(p_session text)
 RETURNS hubgate.auth_sessions
 LANGUAGE plpgsql
AS $function$
declare
  v_session hubgate.auth_sessions;
  -- Assigning costs less than PERFORM, and this runs for every request.
  v_unused text := set_config('hubgate.session', p_session, true);
begin
  select * into v_session from hubgate.auth_sessions where id = p_session;
  if v_session.expires_at <= now() then
    delete from hubgate.auth_sessions where id = p_session;
    v_session := null;
  end if;
  v_unused := set_config('hubgate.user_id', coalesce(v_session.user_id::text, ''), true);
  return v_session;
end $function$;
grant execute on function hubgate.enter to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.exchange_code(p_code_hash text, p_challenge text, p_session text)
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.redeem_code(p_code_hash, p_challenge, p_session, null)
$function$;
alter function hubgate.exchange_code owner to hubgate_session;
grant execute on function hubgate.exchange_code to hubgate_runtime;

CREATE OR REPLACE PROCEDURE hubgate.expose(IN p_function regproc, IN p_callers text[], IN p_runs_as text DEFAULT NULL::text)
 LANGUAGE plpgsql
AS $procedure$
declare
  v_function regprocedure := p_function::oid;
  v_caller text;
begin
  execute format('revoke all on function %s from public', v_function);
  foreach v_caller in array p_callers loop
    execute format('grant execute on function %s to %I', v_function, v_caller);
  end loop;
  if p_runs_as is not null then
    execute format(
      'alter function %s security definer set search_path = pg_catalog, pg_temp', v_function);
    -- A request that has given up leaves no backend waiting behind a lock.
    execute format('alter function %s set lock_timeout = 4000', v_function);
    -- Postgres hands a function only to a role that could have created it.
    execute format('grant create on schema hubgate to %I', p_runs_as);
    execute format('alter function %s owner to %I', v_function, p_runs_as);
    execute format('revoke create on schema hubgate from %I', p_runs_as);
  end if;
end $procedure$;

CREATE OR REPLACE FUNCTION hubgate.extend_lease(p_move jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_event hubgate.outbox;
begin
  update hubgate.outbox set state = 'working', due_at = least(
    clock_timestamp() + make_interval(secs => (p_move ->> 'seconds')::float8), attempted_at + interval '12 hours')
  where guid = p_move ->> 'guid' and lease = p_move ->> 'lease' and p_move -> 'from' ? state::text
    and due_at > clock_timestamp()
  returning * into v_event;
  update hubgate.outbox_keys set held_until = v_event.due_at where key = v_event.key and guid = v_event.guid;
  return v_event.guid is not null;
end $function$;
grant execute on function hubgate.extend_lease to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.fail_check(p_id bigint)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.delay_check(p_id, 0)
$function$;
alter function hubgate.fail_check owner to hubgate_cron;
grant execute on function hubgate.fail_check to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.find_picked(p_pick jsonb, p_is_scheduled boolean, p_count integer, p_except text[])
 RETURNS hubgate.outbox[]
 LANGUAGE plpgsql
AS $function$
begin
  case p_pick ->> 'way'
  when 'longest_due' then
    return hubgate.longest_due((p_pick -> 'installation')::bigint, p_is_scheduled, p_count, p_except);
  when 'least_tried' then
    return hubgate.least_tried((p_pick -> 'installation')::bigint, p_is_scheduled, (p_pick -> 'share')::float8, p_except);
  when 'successor' then
    return array(
      select e from hubgate.lock_oldest(p_pick ->> 'key', p_is_scheduled) e where e.guid is not null);
  end case;
end $function$;
grant execute on function hubgate.find_picked to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.first_due_at(p_installation bigint)
 RETURNS TABLE(first_due_at timestamp with time zone)
 LANGUAGE sql
 STABLE
AS $function$
  select least(
    (select due_at from hubgate.outbox
     where installation = p_installation and not is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1),
    (select due_at from hubgate.outbox
     where installation = p_installation and is_scheduled and state in ('waiting', 'sending')
     order by due_at limit 1))
$function$;
grant execute on function hubgate.first_due_at to hubgate_monitor;
grant execute on function hubgate.first_due_at to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.forget_events(p_installation bigint, p_user bigint, p_is_trial boolean, p_after text[], p_count integer)
 RETURNS json
 LANGUAGE plpgsql
 SET lock_timeout TO '100'
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_batch record;
  v_attempts integer;
begin
  select count(*), max(guid) as last, coalesce(array_agg(guid) filter (where is_theirs), '{}') as guids into v_batch from (
    select guid, case
      when p_user is null then installation_id = p_installation
      when event = 'github_app_authorization' then hubgate.readable(payload) #>> '{sender,id}' = p_user::text end as is_theirs
    from hubgate.webhook_events where guid > p_after[1] order by guid limit p_count) batch;
  v_attempts := count(*) from hubgate.outbox_attempts where guid = any (v_batch.guids);
  if not p_is_trial then
    perform hubgate.drop_from_outbox(v_batch.guids);
    delete from hubgate.webhook_events where guid = any (v_batch.guids);
    -- A user has no mark, so a redelivery would be stored whole, and sign them out again.
    perform hubgate.store_guid(guid) from unnest(v_batch.guids) guid where p_user is not null;
  end if;
  if not p_is_trial and v_batch.count < p_count then
    delete from hubgate.outbox_turns where installation = p_installation;
    delete from hubgate.outbox_installations where installation = p_installation;
    update hubgate.outbox_service set failing_installation = 0 where id and failing_installation = p_installation;
  end if;
  return json_build_object('seen', v_batch.count, 'last', array[coalesce(v_batch.last, '')],
    'events', cardinality(v_batch.guids), 'attempts', v_attempts);
end $function$;

CREATE OR REPLACE FUNCTION hubgate.forget_failures(p_installation bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  delete from hubgate.outbox_installations where installation = (
    select installation from hubgate.outbox_installations
    where installation = p_installation for update skip locked);
end $function$;
grant execute on function hubgate.forget_failures to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.forget_installation(p_installation bigint, p_is_trial boolean)
 RETURNS json
 LANGUAGE plpgsql
 SET lock_timeout TO '100'
AS $function$
declare
  v_tokens text[] := array(select hubgate.tokens_of(p_installation, null));
begin
  if not p_is_trial then
    update hubgate.held_tokens set
      revoke_at = coalesce(revoke_at, now()), details = jsonb_build_object('installation_id', p_installation)
    where id = any (v_tokens);
    update hubgate.handoffs set newcomer = jsonb_set(newcomer, '{installations}',
      jsonb_path_query_array(newcomer, '$.installations[*] ? (@.id != $id)', jsonb_build_object('id', p_installation)))
    where newcomer -> 'installations' @> jsonb_build_array(jsonb_build_object('id', p_installation));
    -- Nothing says whose a half-stored payload is. Another's is fetched again.
    delete from hubgate.payload_parts;
  end if;
  return json_build_object('tokens', cardinality(v_tokens));
end $function$;

CREATE OR REPLACE FUNCTION hubgate.forget_records(p_installation bigint, p_user bigint, p_is_trial boolean, p_after text[], p_count integer)
 RETURNS json
 LANGUAGE sql
 SET lock_timeout TO '100'
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
  with batch as (
    select ctid, token_sha256, request_id, installation_id = p_installation or user_id = p_user as is_theirs
    from hubgate.token_records where (token_sha256, request_id) > (p_after[1], p_after[2])
    order by token_sha256, request_id limit p_count
  ), gone as (
    delete from hubgate.token_records where not p_is_trial and ctid = any (array(select ctid from batch where is_theirs)))
  select json_build_object('seen', count(*), 'last', coalesce(max(array[token_sha256, request_id]), '{}'),
    'tokenRecords', count(*) filter (where is_theirs))
  from batch
$function$;

CREATE OR REPLACE FUNCTION hubgate.forget_user(p_user bigint, p_is_trial boolean)
 RETURNS json
 LANGUAGE plpgsql
 SET lock_timeout TO '100'
AS $function$
declare
  v_sessions text[];
  v_erased json;
begin
  perform hubgate.lock_user(p_user), hubgate.lock_sessions_of(p_user);
  v_sessions := array(select id from hubgate.auth_sessions where user_id = p_user);
  v_erased := json_build_object(
    'sessions', cardinality(v_sessions),
    'grants', (select count(*) from hubgate.grants where user_id = p_user),
    'tokens', cardinality(v_sessions) + (select count(*) from hubgate.tokens_of(null, p_user))
      + (select count(*) from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user)));
  if p_is_trial then
    return v_erased;
  end if;
  perform hubgate.replace_sessions(v_sessions), hubgate.end_grants(array[p_user], null, 'infinity');
  perform hubgate.hold(p_user, (newcomer -> 'tokens') || '{"kind": "session"}', false)
  from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user) for update;
  delete from hubgate.handoffs where newcomer #> '{user,id}' = to_jsonb(p_user);
  update hubgate.held_tokens set details = null where user_id = p_user;
  delete from hubgate.sign_outs where user_id = p_user;
  delete from hubgate.rate_counters where user_id = p_user;
  delete from hubgate.grant_endings where user_id = p_user;
  -- A newer one still has to stop a sign-in that is under way.
  delete from hubgate.removals where user_id = p_user and removed_at < now() - interval '2 minutes';
  return v_erased;
end $function$;

CREATE OR REPLACE FUNCTION hubgate.forgetting_lock(p_installation bigint)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select hashtextextended('hubgate.forget', p_installation)
$function$;
grant execute on function hubgate.forgetting_lock to hubgate_monitor;

CREATE OR REPLACE FUNCTION hubgate.free_key(p_key text, p_guid text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  insert into hubgate.outbox_keys as k (key, held_until) values (p_key, now())
  on conflict (key) do update set held_until = now(), guid = null where k.guid is null or k.guid = p_guid;
end $function$;
grant execute on function hubgate.free_key to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.give_back(p_event hubgate.outbox)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  update hubgate.outbox set (state, lease, due_at, attempts, attempted_at) =
    (p_event.state, p_event.lease, p_event.due_at, p_event.attempts, p_event.attempted_at)
  where guid = p_event.guid;
  perform hubgate.free_key(p_event.key, p_event.guid) where p_event.key is not null;
end $function$;
grant execute on function hubgate.give_back to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.has_due_events()
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
  select exists (select from hubgate.outbox_keys where held_until <= now())
    or exists (select from hubgate.outbox where state = 'working' and due_at <= now())
    or exists (
      select from hubgate.outbox_turns, hubgate.first_due_at(installation)
      where due_at <= now() + interval '10 seconds' and first_due_at <= now())
$function$;
alter function hubgate.has_due_events owner to hubgate_monitor;
grant execute on function hubgate.has_due_events to hubgate_runtime;
grant execute on function hubgate.has_due_events to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.has_event(p_guid text)
 RETURNS boolean
 LANGUAGE sql
 STABLE SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select exists (select from hubgate.webhook_events where guid = p_guid)
$function$;
alter function hubgate.has_event owner to hubgate_monitor;
grant execute on function hubgate.has_event to hubgate_cron;
grant execute on function hubgate.has_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.has_functions(p_version integer)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select exists (
    select from hubgate.migrations
    where substring(name from '^hubgate/functions/(\d+)$')::integer >= p_version)
$function$;
alter function hubgate.has_functions owner to hubgate_monitor;
grant execute on function hubgate.has_functions to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.has_migration(p_version integer)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select exists (select from hubgate.migrations where version = p_version and name like 'hubgate/%')
$function$;
alter function hubgate.has_migration owner to hubgate_monitor;
grant execute on function hubgate.has_migration to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.hold(p_user bigint, p_held jsonb, p_is_live boolean)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  insert into hubgate.held_tokens (
    id, kind, user_id, sealed, key_id, expires_at, revoke_at, service, wish, is_reusable, details
  ) values (
    p_held #>> '{access,iv}', p_held ->> 'kind', p_user,
    jsonb_build_object('access', p_held -> 'access', 'refresh', p_held -> 'refresh'), p_held ->> 'key_id',
    now() + make_interval(secs => (p_held ->> 'expires_in')::float8), case when not p_is_live then now() end,
    p_held ->> 'service', p_held ->> 'wish', p_held ? 'wish', p_held -> 'details'
  ) on conflict (id) do nothing;
end $function$;
grant execute on function hubgate.hold to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.hold_sign_in(p_code_hash text, p_challenge text, p_newcomer jsonb, p_age double precision)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  insert into hubgate.handoffs (code_hash, challenge, newcomer, asked_at)
  values (p_code_hash, p_challenge, p_newcomer, now() - make_interval(secs => p_age))
  on conflict do nothing;
  perform hubgate.sweep('handoffs', null, 100);
end $function$;
alter function hubgate.hold_sign_in owner to hubgate_session;
grant execute on function hubgate.hold_sign_in to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.holder_of(p_key text)
 RETURNS text
 LANGUAGE plpgsql
AS $function$
begin
  return (select guid from hubgate.outbox_keys where key = p_key and held_until > now());
end $function$;
grant execute on function hubgate.holder_of to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.holds_lease(p_guid text, p_lease text)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select exists (select from hubgate.outbox where guid = p_guid and state = 'sending' and lease = p_lease)
$function$;
alter function hubgate.holds_lease owner to hubgate_sender;
grant execute on function hubgate.holds_lease to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.in_time(p_limits double precision[])
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  if now() > to_timestamp(p_limits[1]) or clock_timestamp() > to_timestamp(p_limits[2]) then
    raise 'too late' using errcode = 'HG001', detail = date_part('epoch', clock_timestamp());
  end if;
end $function$;
alter function hubgate.in_time owner to hubgate_monitor;
grant execute on function hubgate.in_time to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.installation_covers(p_id bigint, p_repository bigint)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select exists (
    select from hubgate.installation_repositories where installation_id = p_id and id = p_repository)
$function$;
alter function hubgate.installation_covers owner to hubgate_monitor;
grant execute on function hubgate.installation_covers to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.installation_version(p_id bigint)
 RETURNS text
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select case when not coalesce(s.deleted or i.suspended, false)
    then concat(date_part('epoch', s.changed_at), ' ', date_part('epoch', i.github_updated_at), ' ',
      date_part('epoch', s.repositories_changed_at)) end
  from (values (p_id)) as asked (id)
  left join hubgate.installation_sync s using (id)
  left join hubgate.installations i using (id)
$function$;
alter function hubgate.installation_version owner to hubgate_monitor;
grant execute on function hubgate.installation_version to hubgate_runtime;
grant execute on function hubgate.installation_version to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.installations_to_repair()
 RETURNS TABLE(id bigint, deleted boolean)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select id, deleted from hubgate.installation_sync order by needs_reconcile desc, repaired_at, id
$function$;
alter function hubgate.installations_to_repair owner to hubgate_cron;
grant execute on function hubgate.installations_to_repair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.is_forgotten(p_installation bigint)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform pg_advisory_xact_lock_shared(hubgate.forgetting_lock(p_installation));
  return exists (select from hubgate.installation_sync where id = p_installation and is_forgotten);
end $function$;
alter function hubgate.is_forgotten owner to hubgate_monitor;
grant execute on function hubgate.is_forgotten to hubgate_runtime;
grant execute on function hubgate.is_forgotten to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.key_lock(p_key text)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select hashtextextended('hubgate.key ' || p_key, 0)
$function$;
grant execute on function hubgate.key_lock to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.lapsed_leases()
 RETURNS json[]
 LANGUAGE plpgsql
AS $function$
begin
  return array(
    select json_build_object('guid', guid, 'lease', lease, 'number', attempts,
      'age', date_part('epoch', now() - queued_at), 'overdue', date_part('epoch', now() - due_at))
    from hubgate.outbox where state = 'working' and due_at <= now() order by due_at limit 32);
end $function$;
grant execute on function hubgate.lapsed_leases to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.lease_events(p_attempts jsonb, p_count integer, p_room bigint, p_seconds double precision, p_lease text, p_caller text, p_probes integer, p_down_after jsonb)
 RETURNS TABLE(guid text, event text, attempt integer, payload text, hook_headers jsonb, age double precision, is_probe boolean)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_view jsonb;
  v_receiver jsonb;
  v_line jsonb;
  v_plan jsonb := '{"probed": [], "picks": []}';
begin
  perform hubgate.tally_attempts(p_attempts, p_down_after) where p_attempts <> '[]';
  is_probe := exists (select from hubgate.outbox_service where id and is_down);
  v_view := hubgate.view_queue(array(
    select a ->> 'key' from jsonb_array_elements(p_attempts) a where a ->> 'key' is not null and not is_probe), 16);
  perform hubgate.store_endings(jsonb_agg(
    lapsed || '{"from": ["working"], "to": "waiting", "seconds": 0, "outcome": "lapsed", "detail": ""}'))
  from jsonb_array_elements(v_view -> 'lapsed') lapsed having count(*) > 0;
  v_receiver := v_view -> 'receiver';
  v_line := v_view #> '{line,installations}';
  p_count := greatest(p_count - jsonb_array_length(v_view -> 'successors'), 0);
  if is_probe then
    p_count := case when v_receiver -> 'is_probe_due' = 'true' or p_caller = 'run'
      or p_caller = 'new_run' and v_receiver -> 'is_probed_by_cron' = 'false' then least(p_count, p_probes) else 0 end;
    if p_count > 0 and v_line <> '[]' then
      v_plan['probe_turn'] := jsonb_build_object('after', v_receiver -> 'probes', 'is_by_cron', p_caller <> 'webhook');
    end if;
  end if;
  v_plan['picks'] := to_jsonb(array(
    select jsonb_build_object('way', 'successor', 'key', s -> 'key', 'count', 1, 'scheduled_first', false)
    from jsonb_array_elements(v_view -> 'successors') s where p_room > 0
    union all
    select jsonb_build_object('way', 'longest_due', 'installation', i -> 'id', 'scheduled_first', false,
      'count', (p_count + jsonb_array_length(v_line) - place) / jsonb_array_length(v_line))
    from jsonb_array_elements(v_line) with ordinality line (i, place) where p_room > 0 and place <= p_count));
  return query
    select l.guid, l.event, l.attempt, l.payload,
      coalesce(l.hook_headers, '{}') || jsonb_strip_nulls(jsonb_build_object('x-hubgate-key', l.key)), l.age, is_probe
    from hubgate.lease_planned(v_plan, coalesce(p_lease, gen_random_uuid()::text), p_seconds, p_room, 1000) l
    where l.payload is not null;
end $function$;
alter function hubgate.lease_events owner to hubgate_sender;
grant execute on function hubgate.lease_events to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.lease_picks(p_picks jsonb, p_lease text, p_until timestamp with time zone, p_room bigint, p_parks integer)
 RETURNS SETOF hubgate.leased_event
 LANGUAGE plpgsql
AS $function$
declare
  v_picked record := hubgate.collect_picks(p_picks, p_until, p_parks);
  v_guids text[] := array(select guid from unnest(v_picked.events));
  v_fit integer;
begin
  update hubgate.outbox
  set state = 'sending', lease = p_lease, due_at = p_until, attempts = attempts + 1, attempted_at = now()
  where guid = any (v_guids);
  return query select * from hubgate.read_leased(v_guids, p_room);
  get diagnostics v_fit = row_count;
  perform hubgate.give_back(event) from unnest(v_picked.events[v_fit + 1:]) event;
  -- An installation whose event did not fit keeps its place.
  perform hubgate.end_turns(array(
    select (p -> 'installation')::bigint from jsonb_array_elements(p_picks) p where p ->> 'way' <> 'successor'
    except (select installation from unnest(v_picked.events[v_fit + 1:])
      except select installation from unnest(v_picked.events[:v_fit]))));
  return query select (null::hubgate.leased_event).* from generate_series(1, v_picked.parked);
end $function$;
grant execute on function hubgate.lease_picks to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.lease_planned(p_plan jsonb, p_lease text, p_seconds double precision, p_room bigint, p_parks integer)
 RETURNS SETOF hubgate.leased_event
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
begin
  -- The call that this one repeats may still be at work.
  perform pg_advisory_xact_lock(hashtextextended(p_lease, 0));
  return query select * from hubgate.read_leased(
    array(select guid from hubgate.outbox where lease = p_lease and state = 'sending'), null);
  if found then
    return;
  end if;
  if p_plan ->> 'probe_turn' is not null and not hubgate.claim_probes(p_plan -> 'probe_turn') then
    return;
  end if;
  perform hubgate.note_probes(probed) from jsonb_array_elements(p_plan -> 'probed') probed;
  return query select * from hubgate.lease_picks(
    p_plan -> 'picks', p_lease, clock_timestamp() + make_interval(secs => p_seconds), p_room, p_parks);
end $function$;
alter function hubgate.lease_planned owner to hubgate_sender;
grant execute on function hubgate.lease_planned to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.least_tried(p_installation bigint, p_is_scheduled boolean, p_share double precision, p_except text[])
 RETURNS hubgate.outbox[]
 LANGUAGE plpgsql
AS $function$
declare
  v_first hubgate.outbox;
begin
  select * into v_first from hubgate.outbox
  where installation = p_installation and is_scheduled = p_is_scheduled
    and state in ('waiting', 'sending') and due_at <= now() and guid <> all (p_except)
  order by attempts, due_at limit 1;
  return array(
    select o from hubgate.outbox o
    where installation = p_installation and is_scheduled = p_is_scheduled and state in ('waiting', 'sending')
      and (attempts, due_at) <= (v_first.attempts, v_first.due_at + p_share * (now() - v_first.due_at))
      and due_at <= now() and guid <> all (p_except)
    order by attempts desc, due_at desc limit 1 for no key update skip locked);
end $function$;
grant execute on function hubgate.least_tried to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.link_installations(p_session text, p_installations jsonb, p_age double precision)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.link_listing(p_session, p_installations, null, p_age)
$function$;
alter function hubgate.link_installations owner to hubgate_session;
grant execute on function hubgate.link_installations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.link_listing(p_session text, p_installations jsonb, p_seal text, p_age double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
  v_listed_at timestamptz := now() - make_interval(secs => p_age);
  v_ids bigint[];
begin
  if v_user is null then
    return false;
  end if;
  perform pg_advisory_xact_lock_shared(hubgate.admission_lock(-v_user));
  v_ids := hubgate.note_installations(hubgate.without_left(p_installations, v_user, v_listed_at), p_age);
  perform hubgate.lock_user(v_user), hubgate.lock_sessions_of(v_user);
  perform hubgate.set_installations(v_user, v_ids, p_seal, v_listed_at);
  return true;
end $function$;
alter function hubgate.link_listing owner to hubgate_session;
grant execute on function hubgate.link_listing to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.list_sessions(p_session text)
 RETURNS TABLE(id text, created_at timestamp with time zone, expires_at timestamp with time zone, user_agent text)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  return query
  select s.id, s.created_at, s.expires_at, s.user_agent from hubgate.auth_sessions s
  where s.user_id = v_user and s.expires_at > now() order by s.created_at desc;
end $function$;
alter function hubgate.list_sessions owner to hubgate_session;
grant execute on function hubgate.list_sessions to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.listed_so_far(p_id bigint)
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select json_build_object('total', listing_total, 'has_shifted', listing_shifted, 'seen', array(
    select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_id))
  from hubgate.installation_sync where id = p_id
$function$;
alter function hubgate.listed_so_far owner to hubgate_cron;
grant execute on function hubgate.listed_so_far to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.live_narrowed(p_user bigint)
 RETURNS TABLE(id text, wish text, held_at timestamp with time zone, expires_at timestamp with time zone, is_current boolean)
 LANGUAGE sql
 STABLE
AS $function$
  select id, wish, held_at, expires_at, is_reusable and coalesce(expires_at > now() + interval '10 minutes', true)
  from hubgate.held_tokens
  where user_id = p_user and kind = 'narrowed' and revoke_at is null and coalesce(expires_at > now(), true)
$function$;
grant execute on function hubgate.live_narrowed to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.lock_installation(p_id bigint)
 RETURNS hubgate.installation_sync
 LANGUAGE plpgsql
AS $function$
declare
  v_sync hubgate.installation_sync;
begin
  insert into hubgate.installation_sync (id) values (p_id) on conflict do nothing;
  select * into v_sync from hubgate.installation_sync where id = p_id for no key update;
  return v_sync;
end $function$;
grant execute on function hubgate.lock_installation to hubgate_cron;
grant execute on function hubgate.lock_installation to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.lock_keys(p_keys text[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  perform pg_advisory_xact_lock(hubgate.key_lock(key)) from (select unnest(p_keys) order by 1) sorted (key);
end $function$;
grant execute on function hubgate.lock_keys to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.lock_oldest(p_key text, p_is_scheduled boolean)
 RETURNS hubgate.outbox
 LANGUAGE plpgsql
AS $function$
declare
  v_guid text := case when pg_try_advisory_xact_lock(hubgate.key_lock(p_key))
    then hubgate.oldest_of_key(p_key, p_is_scheduled) end;
  v_event hubgate.outbox;
begin
  select * into v_event from hubgate.outbox where guid = v_guid for no key update skip locked;
  return case when v_event.state = 'parked' or v_event.state in ('waiting', 'sending') and v_event.due_at <= now()
    then v_event end;
end $function$;
grant execute on function hubgate.lock_oldest to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.lock_sessions_at(p_organization bigint, p_installation bigint)
 RETURNS void
 LANGUAGE plpgsql
 SET plan_cache_mode TO 'force_custom_plan'
 SET jit TO 'off'
AS $function$
begin
  perform from hubgate.auth_sessions
  where p_organization is not null and admitted_by @> jsonb_build_array(jsonb_build_object('organization', p_organization))
    or p_installation is not null and installation_ids @> array[p_installation]
  order by user_id, created_at for no key update;
end $function$;
grant execute on function hubgate.lock_sessions_at to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.lock_sessions_of(p_user bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  perform from hubgate.auth_sessions where user_id = p_user order by created_at for no key update;
end $function$;
grant execute on function hubgate.lock_sessions_of to hubgate_session;
grant execute on function hubgate.lock_sessions_of to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.lock_user(p_user bigint)
 RETURNS void
 LANGUAGE sql
AS $function$
  select pg_advisory_xact_lock(hashtextextended('hubgate.user', p_user))
$function$;
grant execute on function hubgate.lock_user to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.log_out(p_session text, p_target text, p_call text)
 RETURNS TABLE(user_id bigint, has_ended boolean, is_repeat boolean)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  if v_user is not null and hubgate.close_sessions(v_user, p_target) then
    insert into hubgate.sign_outs values (p_session, coalesce(p_target, ''), p_call, v_user, '[]')
    on conflict do nothing;
    perform hubgate.sweep('sign_outs', null, 100);
  end if;
  return query select s.user_id, s.call = p_call, s.call <> p_call and v_user is null
  from hubgate.sign_outs s where s.session = p_session and s.target = coalesce(p_target, '');
  if not found and v_user is not null then
    return query select v_user, false, false;
  end if;
end $function$;
alter function hubgate.log_out owner to hubgate_session;
grant execute on function hubgate.log_out to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.longest_due(p_installation bigint, p_is_scheduled boolean, p_count integer, p_except text[])
 RETURNS hubgate.outbox[]
 LANGUAGE plpgsql
AS $function$
begin
  return array(
    select o from hubgate.outbox o
    where installation = p_installation and is_scheduled = p_is_scheduled
      and state in ('waiting', 'sending') and due_at <= now() and guid <> all (p_except)
    order by due_at limit p_count for no key update skip locked);
end $function$;
grant execute on function hubgate.longest_due to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.mark_forgotten(p_installation bigint, p_is_trial boolean)
 RETURNS boolean
 LANGUAGE plpgsql
 SET lock_timeout TO '100'
AS $function$
begin
  if not p_is_trial then
    perform pg_advisory_xact_lock(hubgate.forgetting_lock(p_installation));
    perform hubgate.lock_installation(p_installation);
    update hubgate.installation_sync set
      is_forgotten = true, deleted = true, needs_reconcile = false, is_failing = false, next_page = null,
      repository_selection = null, listing_total = null, missing_ids = '{}'
    where id = p_installation and not exists (select from hubgate.installations where id = p_installation);
  end if;
  return not exists (select from hubgate.installations where id = p_installation);
end $function$;

CREATE OR REPLACE FUNCTION hubgate.merge_turns(p_installation bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  delete from hubgate.outbox_turns where ctid = any (array(
    select ctid from hubgate.outbox_turns where installation = p_installation and due_at <= now()
    order by due_at offset 1 for update skip locked));
end $function$;
grant execute on function hubgate.merge_turns to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.move_events(p_moves jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_has_ended boolean := hubgate.store_endings(p_moves);
begin
  return bool_or(hubgate.extend_lease(m)) is true or v_has_ended
  from jsonb_array_elements(p_moves) m where m ->> 'to' = 'working';
end $function$;
grant execute on function hubgate.move_events to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.narrowing_wait(p_user bigint)
 RETURNS double precision
 LANGUAGE plpgsql
AS $function$
begin
  return (
    select date_part('epoch', coalesce(min(expires_at) - now() - interval '10 minutes', interval '1 hour'))
    from hubgate.live_narrowed(p_user) where is_current having count(*) >= 100);
end $function$;
grant execute on function hubgate.narrowing_wait to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.next_revocations(p_users bigint[], p_only_due boolean, p_began_at timestamp with time zone, p_count integer)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET plan_cache_mode TO 'force_custom_plan'
 SET enable_sort TO 'off'
 SET jit TO 'off'
AS $function$
begin
  perform set_config('hubgate.revoking', 'on', true);
  p_began_at := coalesce(p_began_at, now());
  return (
    select json_build_object('began_at', p_began_at, 'rows', coalesce(json_agg(sealed || jsonb_build_object(
      'id', id, 'kind', kind, 'user_id', user_id, 'service', service, 'wish', wish,
      'expires_in', date_part('epoch', expires_at - now()))), '[]'))
    from (
      (select * from hubgate.held_tokens
       where p_users is null and not p_only_due and revoke_at is not null and tried_at < p_began_at
       order by tried_at, revoke_at limit p_count)
      union all
      (select * from hubgate.held_tokens
       where p_users is null and p_only_due and revoke_at <= now() and tried_at < p_began_at
       order by revoke_at limit p_count)
      union all
      -- The offset keeps these from being sought in everyone's queue.
      (select * from (select * from hubgate.held_tokens where user_id = any (p_users) offset 0) theirs
       where revoke_at is not null and tried_at < p_began_at
       order by tried_at, revoke_at limit p_count)) queued);
end $function$;
alter function hubgate.next_revocations owner to hubgate_session;
grant execute on function hubgate.next_revocations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_attempts(p_attempts jsonb)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.failed_deliveries as d (guid, attempted_at, attempt_id, next_try_at, succeeded)
  select guid, min(at), min(id) filter (where not ok),
    case when bool_or(not ok) then timestamptz '-infinity' end, bool_or(ok)
  from jsonb_to_recordset(p_attempts) as a (guid text, id text, at timestamptz, ok boolean)
  group by guid having not hubgate.has_event(guid) order by guid
  on conflict (guid) do update set
    attempted_at = least(d.attempted_at, excluded.attempted_at),
    attempt_id = coalesce(d.attempt_id, excluded.attempt_id),
    next_try_at = case when d.attempt_id is null then excluded.next_try_at else d.next_try_at end,
    succeeded = d.succeeded or excluded.succeeded
  where d.attempt_id is null or excluded.succeeded and not d.succeeded
$function$;
alter function hubgate.note_attempts owner to hubgate_cron;
grant execute on function hubgate.note_attempts to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_cron(p_name text)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.cron_runs (name, succeeded_at) values (p_name, now())
  on conflict (name) do update set succeeded_at = now()
$function$;
alter function hubgate.note_cron owner to hubgate_cron;
grant execute on function hubgate.note_cron to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_deliver_run()
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.outbox_service (ran_at) values (now())
  on conflict (id) do update set ran_at = now(), ran_before_at = outbox_service.ran_at
$function$;
alter function hubgate.note_deliver_run owner to hubgate_sender;
grant execute on function hubgate.note_deliver_run to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_failed_deliveries(p_guids text[], p_attempted_at timestamp with time zone[])
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.failed_deliveries (guid, attempted_at)
  select * from unnest(p_guids, p_attempted_at) order by 1
  on conflict do nothing
$function$;
alter function hubgate.note_failed_deliveries owner to hubgate_cron;
grant execute on function hubgate.note_failed_deliveries to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_installations(p_installations jsonb, p_age double precision)
 RETURNS bigint[]
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_installation jsonb;
  v_sync hubgate.installation_sync;
  v_ids bigint[] := '{}';
  v_listed bigint[] := array(select (i ->> 'id')::bigint from jsonb_array_elements(p_installations) i);
begin
  -- Mostly nothing has changed. The locks are still taken, in the loop's order, so that a deletion
  -- either comes first or finds the session afterwards.
  if not exists (
    select * from jsonb_populate_recordset(null::hubgate.installations, p_installations)
    except select * from hubgate.installations where id = any (v_listed)
  ) then
    return array(
      select id from hubgate.installation_sync where id = any (v_listed) and not deleted
      order by id for no key update);
  end if;

  for v_installation in
    select i from jsonb_array_elements(p_installations) i order by (i ->> 'id')::bigint
  loop
    v_sync := hubgate.lock_installation((v_installation ->> 'id')::bigint);
    continue when v_sync.deleted or v_sync.id = v_ids[cardinality(v_ids)];
    if v_sync.changed_at < now() - make_interval(secs => p_age)
      or not exists (select from hubgate.installations where id = v_sync.id)
    then
      if hubgate.put_installation(v_installation) then
        update hubgate.installation_sync set needs_reconcile = true where id = v_sync.id;
      end if;
    end if;
    v_ids := v_ids || v_sync.id;
  end loop;
  return v_ids;
end $function$;
alter function hubgate.note_installations owner to hubgate_webhook;
grant execute on function hubgate.note_installations to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.note_listed_installations(p_installations jsonb, p_age double precision)
 RETURNS integer
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_new hubgate.installations;
  v_sync hubgate.installation_sync;
  v_changed integer := 0;
begin
  for v_new in
    select * from jsonb_populate_recordset(null::hubgate.installations, p_installations) listed
    where to_jsonb(listed) is distinct from
      (select to_jsonb(i) from hubgate.installations i where i.id = listed.id)
    order by id
  loop
    v_sync := hubgate.lock_installation(v_new.id);
    continue when v_sync.is_forgotten
      or greatest(v_sync.changed_at, v_sync.repaired_at) > now() - make_interval(secs => p_age);
    if not v_sync.deleted then
      v_changed := v_changed + hubgate.put_installation(to_jsonb(v_new))::integer;
    end if;
    update hubgate.installation_sync set needs_reconcile = true where id = v_new.id;
  end loop;
  return v_changed;
end $function$;
alter function hubgate.note_listed_installations owner to hubgate_cron;
grant execute on function hubgate.note_listed_installations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_no_receiver()
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.cron_runs (name, needless_at) values ('deliver', now())
  on conflict (name) do update set needless_at = now()
$function$;
alter function hubgate.note_no_receiver owner to hubgate_cron;
grant execute on function hubgate.note_no_receiver to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_outcomes(p_guids text[], p_outcomes text[])
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.note_recoveries(p_guids, p_outcomes, array(
    select 600 * (2 ^ least(tries, 6) - 1) from unnest(p_guids) with ordinality given (guid, place)
    left join hubgate.failed_deliveries using (guid) order by place))
$function$;
alter function hubgate.note_outcomes owner to hubgate_cron;
grant execute on function hubgate.note_outcomes to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_probes(p_probed jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  insert into hubgate.outbox_installations as i (installation, probes, next_probe_at)
  values ((p_probed -> 'installation')::bigint, (p_probed -> 'count')::integer,
    case when (p_probed -> 'then_rests')::boolean then now() + interval '10 seconds' end)
  on conflict (installation) do update
    set probes = i.probes + excluded.probes, next_probe_at = excluded.next_probe_at;
end $function$;
grant execute on function hubgate.note_probes to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.note_recoveries(p_guids text[], p_outcomes text[], p_seconds double precision[])
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select from hubgate.failed_deliveries where guid = any (p_guids) order by guid for no key update;
  update hubgate.failed_deliveries d set
    unfinished = 0,
    lacks_payload = d.lacks_payload or outcome = 'lacks_payload',
    tries = d.tries + (outcome = 'again')::integer,
    next_try_at = case outcome
      when 'again' then now() + make_interval(secs => seconds)
      when 'settled' then null else d.next_try_at end
  from unnest(p_guids, p_outcomes, p_seconds) as o (guid, outcome, seconds)
  where d.guid = o.guid and d.next_try_at is not null
$function$;
alter function hubgate.note_recoveries owner to hubgate_cron;
grant execute on function hubgate.note_recoveries to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_removal(p_organization bigint, p_user bigint, p_only_teams boolean, p_at timestamp with time zone)
 RETURNS void
 LANGUAGE sql
AS $function$
  insert into hubgate.removals as r values (p_organization, p_user, p_only_teams, p_at)
  on conflict (organization_id, user_id, only_teams) do update
    set removed_at = greatest(r.removed_at, excluded.removed_at)
$function$;
grant execute on function hubgate.note_removal to hubgate_session;
grant execute on function hubgate.note_removal to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.note_revocations(p_done text[], p_failed text[])
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform set_config('hubgate.revoking', 'on', true);
  perform from hubgate.held_tokens where id = any (p_done || p_failed) order by id for update;
  -- For an empty list, the planner takes any partial index to fit, and may scan it.
  if p_done <> '{}' then
    delete from hubgate.held_tokens where id = any (p_done);
  end if;
  if p_failed <> '{}' then
    update hubgate.held_tokens
    set failures = failures + 1, tried_at = now(), queued_at = coalesce(queued_at, revoke_at), is_unreadable = false,
      revoke_at = now() + least(greatest(failures - 1, 0), 360) * interval '10 s'
    where id = any (p_failed);
  end if;
end $function$;
alter function hubgate.note_revocations owner to hubgate_session;
grant execute on function hubgate.note_revocations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.note_unreadable(p_ids text[])
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.note_revocations('{}', p_ids);
  update hubgate.held_tokens set is_unreadable = true where id = any (p_ids);
end $function$;
alter function hubgate.note_unreadable owner to hubgate_session;
grant execute on function hubgate.note_unreadable to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.oldest_of_key(p_key text, p_is_scheduled boolean)
 RETURNS text
 LANGUAGE plpgsql
AS $function$
begin
  return guid from (
    (select guid, queued_at from hubgate.outbox
     where key = p_key and is_scheduled = p_is_scheduled and state = 'parked' order by queued_at limit 1)
    union all
    (select guid, queued_at from hubgate.outbox
     where key = p_key and is_scheduled = p_is_scheduled and state in ('waiting', 'sending') and due_at <= now()
     order by due_at limit 16)
  ) candidates order by queued_at limit 1;
end $function$;
grant execute on function hubgate.oldest_of_key to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.outbox_status()
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select json_build_object(
    'waiting', count(*) filter (where waits),
    'working', count(*) filter (where not waits and state = 'working'),
    'dead', count(*) filter (where state = 'dead'),
    'waitingLastHour', count(*) filter (where waits and queued_at > now() - interval '1 hour'),
    'oldestSeconds',
      coalesce(date_part('epoch', now() - min(queued_at) filter (where waits)), 0)::bigint,
    'runGapSeconds', (
      select date_part('epoch', greatest(now() - ran_at, ran_at - ran_before_at))::bigint
      from hubgate.outbox_service where ran_before_at is not null),
    'isDown', exists (select from hubgate.outbox_service where is_down))
  from hubgate.outbox, coalesce(state <> 'dead' and (state <> 'working' or due_at <= now())) waits
  where delivered_at is null
$function$;
alter function hubgate.outbox_status owner to hubgate_monitor;
grant execute on function hubgate.outbox_status to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.park(p_event hubgate.outbox, p_more integer)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_guid text;
begin
  foreach v_guid in array p_event.guid || array(
    select guid from hubgate.outbox
    where key = p_event.key and is_scheduled = p_event.is_scheduled
      and state in ('waiting', 'sending') and due_at <= now()
    order by due_at limit p_more for no key update skip locked)
  loop
    update hubgate.outbox set state = 'parked' where guid = v_guid;
  end loop;
end $function$;
grant execute on function hubgate.park to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.pause_runs(p_seconds double precision)
 RETURNS double precision
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  update hubgate.reconcile_runs
  set paused_until = greatest(paused_until, now() + make_interval(secs => least(p_seconds, 3600)))
  where is_only_row returning date_part('epoch', paused_until - now())
$function$;
alter function hubgate.pause_runs owner to hubgate_cron;
grant execute on function hubgate.pause_runs to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.places_of(p_repositories bigint[])
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select json_agg(array[installation_id, id]) from hubgate.installation_repositories
  where id = any (p_repositories)
$function$;
alter function hubgate.places_of owner to hubgate_monitor;
grant execute on function hubgate.places_of to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.put_installation(p_installation jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
begin
  insert into hubgate.installations as i
  select * from jsonb_populate_record(null::hubgate.installations, p_installation)
  on conflict (id) do update set
    account_id = excluded.account_id,
    account_login = excluded.account_login,
    account_type = excluded.account_type,
    account_avatar_url = excluded.account_avatar_url,
    repository_selection = excluded.repository_selection,
    permissions = excluded.permissions,
    suspended = excluded.suspended,
    github_updated_at = excluded.github_updated_at
  where i is distinct from excluded;
  return found;
end $function$;
grant execute on function hubgate.put_installation to hubgate_cron;
grant execute on function hubgate.put_installation to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.put_off_turn(p_installation bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_due_at timestamptz;
begin
  delete from hubgate.outbox_turns where ctid = any (array(
    select ctid from hubgate.outbox_turns where installation = p_installation for update skip locked));
  if not found then
    perform hubgate.end_turns(array[p_installation]);
    return;
  end if;
  -- Only now, so that it sees the events of all who relied on those rows.
  select * into v_due_at from hubgate.first_due_at(p_installation);
  if v_due_at is null then
    perform hubgate.forget_failures(p_installation);
  else
    insert into hubgate.outbox_turns (installation, due_at) values (p_installation, greatest(
      v_due_at, (select next_probe_at from hubgate.outbox_installations where installation = p_installation)));
  end if;
end $function$;
grant execute on function hubgate.put_off_turn to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.put_repositories(p_id bigint, p_repositories jsonb, p_only boolean)
 RETURNS integer
 LANGUAGE plpgsql
AS $function$
declare
  v_ids bigint[] := array(select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r);
  v_removed integer := 0;
  v_written integer;
begin
  if p_only then
    delete from hubgate.installation_repositories
    where installation_id = p_id and id not in (select unnest(v_ids));
    get diagnostics v_removed = row_count;
  end if;
  insert into hubgate.installation_repositories as r
  select distinct on (id) p_id, id, name, full_name, private, coalesce(archived, (
    select known.archived from hubgate.installation_repositories known
    where installation_id = p_id and known.id = given.id), false)
  from jsonb_populate_recordset(null::hubgate.installation_repositories, p_repositories) given
  on conflict (installation_id, id) do update
    set name = excluded.name, full_name = excluded.full_name, private = excluded.private, archived = excluded.archived
  where r is distinct from excluded;
  get diagnostics v_written = row_count;
  update hubgate.installation_sync
  set missing_ids = array(select unnest(missing_ids) except select unnest(v_ids))
  where id = p_id and missing_ids && v_ids;
  update hubgate.installation_sync set repositories_changed_at = clock_timestamp()
  where id = p_id and v_written > 0;
  return v_removed + v_written;
end $function$;
grant execute on function hubgate.put_repositories to hubgate_cron;
grant execute on function hubgate.put_repositories to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.queue_event(p_guid text, p_lease double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  return hubgate.enqueue(p_guid, p_lease, null);
end $function$;
alter function hubgate.queue_event owner to hubgate_webhook;
grant execute on function hubgate.queue_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.queue_revocation(p_user bigint, p_held jsonb, p_may_be_dead boolean)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  -- The statement that was to store a pair may still be at work.
  perform hubgate.lock_user(p_user), hubgate.act_as(p_user);
  perform hubgate.hold(p_user, p_held, false);
  update hubgate.held_tokens set revoke_at = now()
  where p_may_be_dead and id = p_held #>> '{access,iv}' and kind = 'narrowed' and revoke_at is null;
end $function$;
alter function hubgate.queue_revocation owner to hubgate_session;
grant execute on function hubgate.queue_revocation to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.queue_scheduled(p_name text, p_target text, p_id bigint, p_installation_id bigint, p_subject json, p_at timestamp with time zone)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_for text := concat_ws('/', p_name, p_target, p_id);
  v_guid text := gen_random_uuid();
begin
  if (select suspended from hubgate.installations where id = p_installation_id) is not false or (
    select due_at is not null or queued_at >= p_at from hubgate.outbox where scheduled_for = v_for
    order by queued_at desc limit 1
  ) then
    return false;
  end if;
  insert into hubgate.webhook_events (guid, event, action, installation_id, payload)
  values (v_guid, 'schedule', p_name, p_installation_id, json_build_object(
    'action', p_name,
    'scheduled_at', to_char(p_at at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
    'installation', json_build_object('id', p_installation_id),
    case p_target when 'repository' then 'repository' else 'account' end, p_subject));
  insert into hubgate.outbox (guid, installation, is_scheduled, scheduled_for)
  values (v_guid, p_installation_id, true, v_for);
  return true;
end $function$;
grant execute on function hubgate.queue_scheduled to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.queued_revocations(p_users bigint[], p_only_due boolean, p_except text[], p_count integer)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET plan_cache_mode TO 'force_custom_plan'
 SET enable_sort TO 'off'
 SET jit TO 'off'
AS $function$
begin
  perform set_config('hubgate.revoking', 'on', true);
  return (
    select coalesce(json_agg(sealed || jsonb_build_object(
      'id', id, 'kind', kind, 'user_id', user_id, 'service', service, 'wish', wish,
      'expires_in', date_part('epoch', expires_at - now()),
      'is_leased', refresh_lease_expires_at > now() is true)), '[]')
    from (
      (select * from hubgate.held_tokens
       where p_users is null and revoke_at is not null
         and (not p_only_due or revoke_at <= now()) and id <> all (p_except)
       order by revoke_at limit p_count)
      union all
      -- The offset keeps these from being sought in everyone's queue.
      (select * from (select * from hubgate.held_tokens where user_id = any (p_users) offset 0) theirs
       where revoke_at is not null and (not p_only_due or revoke_at <= now()) and id <> all (p_except)
       order by revoke_at limit p_count)) queued);
end $function$;
alter function hubgate.queued_revocations owner to hubgate_session;
grant execute on function hubgate.queued_revocations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_grants(p_session text)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return case when v_session.id is not null then json_build_object(
    'user_id', v_session.user_id,
    'session_admitted_by', v_session.admitted_by,
    'session', case when v_session.seal is not null then hubgate.session_json(v_session) end,
    'grantor', (select u from hubgate.grantors u where user_id = v_session.user_id and admission_seal is not null),
    'admitted_by', (select admitted_by from hubgate.grantors where user_id = v_session.user_id),
    'now', date_part('epoch', now()),
    'grants', (select coalesce(json_agg(g), '[]') from hubgate.grants g where user_id = v_session.user_id)) end;
end $function$;
alter function hubgate.read_grants owner to hubgate_session;
grant execute on function hubgate.read_grants to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_handoff(p_code_hash text)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  return (
    select json_build_object(
      'user_id', newcomer #> '{user,id}', 'admitted_by', newcomer -> 'admitted_by', 'seal', newcomer -> 'handoff_seal')
    from hubgate.handoffs where code_hash = p_code_hash);
end $function$;
alter function hubgate.read_handoff owner to hubgate_session;
grant execute on function hubgate.read_handoff to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_installations(p_session text)
 RETURNS TABLE(fresh boolean, installations jsonb)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return query
  select coalesce(v_session.installations_listed_at > now() - interval '5 minutes', false), (
    select coalesce(jsonb_agg(i order by i.id), '[]')
    from hubgate.installations i where i.id = any (v_session.installation_ids))
  where v_session.id is not null;
end $function$;
alter function hubgate.read_installations owner to hubgate_session;
grant execute on function hubgate.read_installations to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_leased(p_guids text[], p_room bigint)
 RETURNS SETOF hubgate.leased_event
 LANGUAGE plpgsql
AS $function$
declare
  v_guid text;
  v_leased hubgate.leased_event;
begin
  foreach v_guid in array p_guids loop
    select guid, attempts, key, installation, is_scheduled, date_part('epoch', now() - queued_at),
      failed_at is not null and failed_at <= (select worked_at from hubgate.outbox_service where id) is true,
      failed_at is not null and failed_at <= (
        select worked_at from hubgate.outbox_installations where installation = o.installation) is true,
      e.*
    into v_leased
    from hubgate.outbox o, (select event, hook_headers, payload::text from hubgate.webhook_events where guid = v_guid) e
    where guid = v_guid;
    return next v_leased;
    p_room := p_room - octet_length(v_leased.payload);
    exit when p_room <= 0;
  end loop;
end $function$;
grant execute on function hubgate.read_leased to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.read_line(p_count integer)
 RETURNS json
 LANGUAGE plpgsql
AS $function$
declare
  v_next record;
  v_line json[];
  v_rows integer;
  v_is_tidy boolean;
begin
  for v_round in 1..10 loop
    v_line := '{}';
    v_rows := 0;
    v_is_tidy := true;
    for v_next in
      select id, rows, first_due_at,
        (select i from hubgate.outbox_installations i where installation = id) as failures
      from (
        select installation as id, min(due_at) as due_at, count(*) as rows
        from (select * from hubgate.outbox_turns where due_at <= now() order by due_at limit p_count) first_rows
        group by 1) line, hubgate.first_due_at(id)
      order by due_at
    loop
      v_rows := v_rows + v_next.rows;
      if v_next.first_due_at is null or greatest(v_next.first_due_at, (v_next.failures).next_probe_at) > now() then
        perform hubgate.put_off_turn(v_next.id);
        v_is_tidy := false;
        continue;
      elsif v_next.rows > 1 then
        perform hubgate.merge_turns(v_next.id);
        v_is_tidy := false;
      end if;
      v_line := v_line || hubgate.describe_installation(v_next.id, v_next.failures);
    end loop;
    exit when v_is_tidy or v_rows < p_count;
  end loop;
  return json_build_object(
    'installations', v_line, 'is_whole', v_rows < p_count, 'is_behind', cardinality(v_line) = 0 and v_rows = p_count);
end $function$;
grant execute on function hubgate.read_line to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.read_pair(p_user bigint)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.act_as(p_user);
  return (
    select json_build_object(
      'user_id', user_id,
      'version', id,
      'access', array[sealed #>> '{access,encrypted}', sealed #>> '{access,iv}', sealed #>> '{access,tag}'],
      'refresh', array[sealed #>> '{refresh,encrypted}', sealed #>> '{refresh,iv}', sealed #>> '{refresh,tag}'],
      'expires_in', date_part('epoch', expires_at - now()),
      'refreshed_ago', date_part('epoch', now() - refreshed_at),
      'abandoned_ago', date_part('epoch', now() - greatest(lease_abandoned_at, refresh_lease_expires_at)),
      'lease_left', date_part('epoch', refresh_lease_expires_at - now()))
    from hubgate.held_tokens where user_id = p_user and kind = 'pair' and revoke_at is null);
end $function$;
alter function hubgate.read_pair owner to hubgate_session;
grant execute on function hubgate.read_pair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_place(p_list text)
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select place::json from hubgate.reconcile_places where list = p_list
$function$;
alter function hubgate.read_place owner to hubgate_cron;
grant execute on function hubgate.read_place to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_session(p_session text)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
begin
  return case when v_session.id is not null then hubgate.session_json(v_session) end;
end $function$;
alter function hubgate.read_session owner to hubgate_session;
grant execute on function hubgate.read_session to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_sign_outs(p_session text)
 RETURNS TABLE(user_id bigint, tokens jsonb, is_repeat boolean)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.enter(p_session);
  return query select s.user_id, s.tokens, true from hubgate.sign_outs s where s.session = p_session;
end $function$;
alter function hubgate.read_sign_outs owner to hubgate_session;
grant execute on function hubgate.read_sign_outs to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.read_tokens(p_session text, p_limit integer)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_session hubgate.auth_sessions := hubgate.enter(p_session);
  v_retry_after float8;
begin
  if v_session.id is null then
    return null;
  end if;
  if p_limit is not null then
    insert into hubgate.rate_counters as c values (v_session.user_id, now() + interval '1 minute', 1)
    on conflict (user_id) do update set
      requests = case when c.expires_at > now() then c.requests + 1 else 1 end,
      expires_at = case when c.expires_at > now() then c.expires_at else excluded.expires_at end
    returning case when c.requests > p_limit then date_part('epoch', c.expires_at - now()) end
    into v_retry_after;
  end if;
  return json_build_object(
    'user_id', v_session.user_id,
    'admitted_by', v_session.admitted_by,
    'session', case when v_session.seal is not null then hubgate.session_json(v_session) end,
    'seal', v_session.token_seal,
    'version', v_session.token_version,
    'access', array[
      v_session.github_token_encrypted, v_session.github_token_iv, v_session.github_token_tag],
    'refresh', array[
      v_session.github_refresh_token_encrypted, v_session.github_refresh_token_iv,
      v_session.github_refresh_token_tag],
    'expires_in', date_part('epoch', v_session.github_access_token_expires_at - now()),
    'refreshed_ago', date_part('epoch', now() - v_session.refreshed_at),
    'abandoned_ago', date_part('epoch', now() - greatest(v_session.lease_abandoned_at, v_session.refresh_lease_expires_at)),
    'lease_left', date_part('epoch', v_session.refresh_lease_expires_at - now()),
    'retry_after', v_retry_after);
end $function$;
alter function hubgate.read_tokens owner to hubgate_session;
grant execute on function hubgate.read_tokens to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.readable(p_payload json)
 RETURNS json
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select case when strpos(p_payload::text, '\u') = 0 then p_payload
    else regexp_replace(p_payload::text, '\\u(0000|d[89a-f][0-9a-f]{2})', '\\u003f', 'gi')::json end
$function$;
grant execute on function hubgate.readable to hubgate_app;

CREATE OR REPLACE FUNCTION hubgate.receive_event(p_guid text, p_event text, p_action text, p_installation_id bigint, p_payload json, p_effect jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  return hubgate.store_event(p_guid, p_event, p_action, p_installation_id, p_payload, p_effect, null);
end $function$;
alter function hubgate.receive_event owner to hubgate_webhook;
grant execute on function hubgate.receive_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.reconcile_status()
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select json_build_object(
    'lastRunAt', last_run_at,
    'previousRunAt', previous_run_at,
    'lastReport', last_report,
    'behindSeconds',
      date_part('epoch', now() - coalesce(caught_up_at, round_began_at))::bigint,
    'installations', (select count(*) from hubgate.installation_sync where not deleted),
    'waitingInstallations', (
      select count(*) from hubgate.installation_sync s
      where hubgate.urgency(s) <= 2 or not deleted and checked_at < round_began_at),
    'failingInstallations',
      (select count(*) from hubgate.installation_sync where is_failing and not deleted),
    'waitingDeliveries', (
      select count(*) from hubgate.failed_deliveries
      where next_try_at is not null and attempted_at > now() - interval '3 days'
        and not hubgate.has_event(guid)))
  from hubgate.reconcile_runs
$function$;
alter function hubgate.reconcile_status owner to hubgate_cron;
grant execute on function hubgate.reconcile_status to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.record_attempts(p_attempts jsonb)
 RETURNS void
 LANGUAGE sql
AS $function$
  select hubgate.tally_attempts(jsonb_agg(given || jsonb_build_object(
      'sign', case when status between 200 and 299 then 'works' when is_answer then 'refuses' else 'silent' end,
      'may_be_own_fault', is_answer or number > 2,
      'retry_in_seconds', case when (status between 200 and 299) is not true and not (number >= 8
          and (select queued_at <= now() - interval '3 days' from hubgate.outbox o where o.guid = a.guid))
        then least(5 * 3 ^ least(number - 1, 6), 3600) end)),
    '{"unanswered": 3, "refused": 50}')
  from jsonb_array_elements(p_attempts) given, jsonb_to_record(given) a (guid text, number integer, status integer),
    coalesce(status not in (429, 502, 503, 504), false) is_answer
$function$;
grant execute on function hubgate.record_attempts to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.record_token(p_record jsonb)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  insert into hubgate.token_records (
    token_sha256, request_id, service, issuer, subject, user_id, installation_id, narrowing
  ) values (
    p_record ->> 'token_sha256', p_record ->> 'request_id', p_record ->> 'service',
    p_record ->> 'issuer', p_record ->> 'subject', (p_record ->> 'user_id')::bigint,
    (p_record ->> 'installation_id')::bigint, nullif(p_record -> 'narrowing', 'null')
  ) on conflict do nothing;
end $function$;
alter function hubgate.record_token owner to hubgate_cron;
grant execute on function hubgate.record_token to hubgate_runtime;
grant execute on function hubgate.record_token to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.recover_event(p_guid text, p_event text, p_action text, p_installation_id bigint, p_last_part text, p_effect jsonb)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select hubgate.store_recovered_event(p_guid, p_event, p_action, p_installation_id, p_last_part, p_effect, null)
$function$;
alter function hubgate.recover_event owner to hubgate_webhook;
grant execute on function hubgate.recover_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.redeem_code(p_code_hash text, p_challenge text, p_session text, p_seal text)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_held hubgate.handoffs;
  v_age float8;
begin
  perform set_config('hubgate.handoff', p_code_hash, true);
  delete from hubgate.handoffs where code_hash = p_code_hash returning * into v_held;
  if not found or v_held.expires_at <= now() or v_held.challenge <> p_challenge then
    -- There is one only if this very call is being repeated.
    return hubgate.read_session(p_session);
  end if;
  v_age := date_part('epoch', now() - v_held.asked_at);
  v_held.newcomer := v_held.newcomer || jsonb_build_object('session_seal', p_seal);
  return hubgate.begin_session(p_session, '{}', jsonb_set_lax(v_held.newcomer, '{tokens,expires_in}',
    to_jsonb((v_held.newcomer #>> '{tokens,expires_in}')::float8 - v_age)), v_age);
end $function$;
alter function hubgate.redeem_code owner to hubgate_session;
grant execute on function hubgate.redeem_code to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.release_pair(p_user bigint, p_lease text)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.act_as(p_user);
  update hubgate.held_tokens set refresh_lease = null, refresh_lease_expires_at = null
  where user_id = p_user and refresh_lease = p_lease;
end $function$;
alter function hubgate.release_pair owner to hubgate_session;
grant execute on function hubgate.release_pair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.release_refresh(p_session text, p_lease text)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions set refresh_lease = null, refresh_lease_expires_at = null
  where id = p_session and refresh_lease = p_lease;
end $function$;
alter function hubgate.release_refresh owner to hubgate_session;
grant execute on function hubgate.release_refresh to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.removal_time(p_guid text)
 RETURNS timestamp with time zone
 LANGUAGE sql
AS $function$
  select least(clock_timestamp(), (
    select attempted_at + interval '1 second' from hubgate.failed_deliveries where guid = p_guid))
$function$;
grant execute on function hubgate.removal_time to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.remove_installation(p_id bigint)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.lock_sessions_at(null, p_id);
  update hubgate.auth_sessions set installation_ids = array_remove(installation_ids, p_id)
  where installation_ids @> array[p_id];
  delete from hubgate.installations where id = p_id;
  return found;
end $function$;
alter function hubgate.remove_installation owner to hubgate_webhook;
grant execute on function hubgate.remove_installation to hubgate_cron;

CREATE OR REPLACE FUNCTION hubgate.renew_token(p_key text)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.token_renewals values (p_key, clock_timestamp())
  on conflict (key) do update set renewed_at = excluded.renewed_at;
  delete from hubgate.token_renewals where key = any (array(
    select key from hubgate.token_renewals where renewed_at < now() - interval '2 hours'
    order by renewed_at limit 100 for update skip locked))
$function$;
alter function hubgate.renew_token owner to hubgate_cron;
grant execute on function hubgate.renew_token to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.repair_installation(p_id bigint, p_installation jsonb, p_repositories jsonb, p_age double precision)
 RETURNS TABLE(installation_changed boolean, repositories_changed integer)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
begin
  if greatest(v_sync.changed_at, v_sync.repaired_at) > v_asked_at then
    update hubgate.installation_sync set needs_reconcile = true where id = p_id;
    return;
  end if;
  repositories_changed := 0;
  if p_installation is null then
    installation_changed := hubgate.remove_installation(p_id);
  else
    installation_changed := hubgate.put_installation(p_installation);
    if p_repositories is not null then
      repositories_changed := hubgate.put_repositories(p_id, p_repositories, true);
      v_sync.repository_selection := p_installation ->> 'repository_selection';
    end if;
  end if;
  update hubgate.installation_sync set
    deleted = p_installation is null,
    needs_reconcile = false,
    repository_selection = v_sync.repository_selection,
    repaired_at = v_asked_at,
    repaired_version = (p_installation ->> 'github_updated_at')::timestamptz
  where id = p_id;
  return next;
end $function$;
alter function hubgate.repair_installation owner to hubgate_cron;
grant execute on function hubgate.repair_installation to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.replace_sessions(p_sessions text[])
 RETURNS bigint[]
 LANGUAGE plpgsql
AS $function$
declare
  v_session hubgate.auth_sessions;
  v_users bigint[] := '{}';
begin
  for v_session in delete from hubgate.auth_sessions where id = any (p_sessions) returning * loop
    perform hubgate.hold(v_session.user_id, jsonb_build_object(
      'kind', 'session',
      'access', jsonb_build_object(
        'encrypted', v_session.github_token_encrypted, 'iv', v_session.github_token_iv,
        'tag', v_session.github_token_tag),
      'refresh', case when v_session.github_refresh_token_encrypted is not null then jsonb_build_object(
        'encrypted', v_session.github_refresh_token_encrypted,
        'iv', coalesce(v_session.github_refresh_token_iv, ''),
        'tag', coalesce(v_session.github_refresh_token_tag, '')) end,
      'expires_in', date_part('epoch', v_session.github_access_token_expires_at - now())), false);
    v_users := v_users || v_session.user_id;
  end loop;
  return v_users;
end $function$;
grant execute on function hubgate.replace_sessions to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.report()
 RETURNS json
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select json_build_object(
    'schemaVersion', (select max(version) from hubgate.migrations),
    'rowCounts', json_build_object(
      'users', (select count(distinct user_id) from hubgate.auth_sessions),
      'sessions', (select count(*) from hubgate.auth_sessions),
      'installations', (select count(*) from hubgate.installations),
      'repositories', (select count(*) from hubgate.installation_repositories),
      'events', (select count(*) from hubgate.webhook_events)),
    'recentDeliveries', (
      select coalesce(json_agg(recent), '[]') from (
        select guid, event, action,
          installation_id as "installationId", received_at as "receivedAt"
        from hubgate.webhook_events order by received_at desc limit 20) recent))
$function$;
alter function hubgate.report owner to hubgate_monitor;
grant execute on function hubgate.report to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.repository_named(p_name text)
 RETURNS bigint[]
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  return (
    select min(array[installation_id, id]) from hubgate.installation_repositories
    where lower(full_name) = lower(p_name) having count(*) = 1);
end $function$;
alter function hubgate.repository_named owner to hubgate_monitor;
grant execute on function hubgate.repository_named to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.revoke_grants(p_user bigint, p_service text)
 RETURNS integer
 LANGUAGE plpgsql
AS $function$
declare
  v_users bigint[] := array[p_user];
begin
  if p_user = 0 then
    perform pg_advisory_xact_lock(hubgate.service_lock(p_service));
    v_users := array(select user_id from hubgate.grants where service = p_service);
  else
    perform hubgate.lock_user(p_user);
  end if;
  insert into hubgate.grant_endings values (p_user, p_service, clock_timestamp())
  on conflict (user_id, service) do update set ended_at = excluded.ended_at;
  return hubgate.end_grants(v_users, nullif(p_service, ''), 'infinity');
end $function$;
grant execute on function hubgate.revoke_grants to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.revoke_own_grant(p_session text, p_service text)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := (hubgate.enter(p_session)).user_id;
begin
  perform hubgate.revoke_grants(v_user, p_service) where v_user is not null;
  return v_user is not null;
end $function$;
alter function hubgate.revoke_own_grant owner to hubgate_session;
grant execute on function hubgate.revoke_own_grant to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.revoke_user(p_guid text, p_user bigint)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_at timestamptz := hubgate.removal_time(p_guid);
begin
  perform hubgate.note_removal(0, p_user, false, v_at);
  perform hubgate.lock_sessions_of(p_user);
  delete from hubgate.auth_sessions where user_id = p_user and least(created_at, admitted_at) <= v_at;
  perform hubgate.end_grants(array[p_user], null, v_at);
end $function$;
grant execute on function hubgate.revoke_user to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.save_place(p_list text, p_read_at timestamp with time zone, p_place jsonb)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.reconcile_places as p values (p_list, p_read_at, p_place)
  on conflict (list) do update
    set read_at = greatest(p.read_at, excluded.read_at), place = excluded.place
$function$;
alter function hubgate.save_place owner to hubgate_cron;
grant execute on function hubgate.save_place to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.schedule_targets(p_target text, p_from bigint, p_to bigint, p_count integer)
 RETURNS TABLE(id bigint, hash integer, installation_id bigint, subject json)
 LANGUAGE plpgsql
AS $function$
begin
  if p_target = 'repository' then
    return query
      select r.id, hashint8(r.id), r.installation_id, json_build_object('id', r.id, 'name', r.name,
        'full_name', r.full_name, 'archived', r.archived,
        'owner', json_build_object('login', split_part(r.full_name, '/', 1)))
      from hubgate.installation_repositories r
      where hashint8(r.id) between p_from and p_to order by 2 fetch first (p_count) rows with ties;
  else
    return query
      select i.id, hashint8(i.id), i.id,
        json_build_object('id', i.account_id, 'login', i.account_login, 'type', i.account_type)
      from hubgate.installations i
      where hashint8(i.id) between p_from and p_to order by 2 fetch first (p_count) rows with ties;
  end if;
end $function$;
grant execute on function hubgate.schedule_targets to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.schema_version()
 RETURNS integer
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select max(version) from hubgate.migrations
$function$;
alter function hubgate.schema_version owner to hubgate_monitor;
grant execute on function hubgate.schema_version to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.sealed_otherwise(p_key_id text)
 RETURNS bigint
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select count(*) from hubgate.held_tokens where key_id <> p_key_id
$function$;
alter function hubgate.sealed_otherwise owner to hubgate_monitor;
grant execute on function hubgate.sealed_otherwise to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.service_lock(p_service text)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select hashtextextended('hubgate.service ' || p_service, 0)
$function$;
grant execute on function hubgate.service_lock to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.session_json(p_row hubgate.auth_sessions)
 RETURNS json
 LANGUAGE sql
 STABLE
AS $function$
  select json_build_object(
    'user', json_build_object(
      'id', p_row.user_id, 'login', p_row.login, 'name', p_row.name,
      'avatar_url', p_row.avatar_url, 'email', p_row.email),
    'installation_ids', p_row.installation_ids,
    'admitted_by', p_row.admitted_by,
    'created_at', p_row.created_at,
    'expires_at', p_row.expires_at,
    'seals', array[p_row.seal, p_row.profile_seal, p_row.installations_seal])
$function$;
grant execute on function hubgate.session_json to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.set_down(p_is_down boolean)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  update hubgate.outbox_service set is_down = p_is_down
  where id and is_down <> p_is_down and (is_down or refused + unanswered > 0);
  return found;
end $function$;
alter function hubgate.set_down owner to hubgate_sender;
grant execute on function hubgate.set_down to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.set_installations(p_user bigint, p_ids bigint[], p_seal text, p_listed_at timestamp with time zone)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  update hubgate.auth_sessions set installation_ids = p_ids, installations_listed_at = p_listed_at,
    installations_seal = case when installation_ids @> p_ids then installations_seal else p_seal end
  where user_id = p_user and coalesce(installations_listed_at <= p_listed_at, true);
end $function$;
grant execute on function hubgate.set_installations to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.set_key(p_guid text, p_number integer, p_key text)
 RETURNS boolean
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select coalesce(
    (select hubgate.assign_key(guid, lease, p_key) from hubgate.outbox where guid = p_guid and attempts = p_number), false)
$function$;
alter function hubgate.set_key owner to hubgate_sender;
grant execute on function hubgate.set_key to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.set_keys(p_events jsonb)
 RETURNS text[]
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select coalesce(array_agg(guid) filter (where hubgate.set_key(guid, number, key)), '{}') from (
    select * from jsonb_to_recordset(p_events) e (guid text, number integer, key text, age float8)
    order by key, age desc) sorted
$function$;
alter function hubgate.set_keys owner to hubgate_sender;
grant execute on function hubgate.set_keys to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.sign_in(p_session text, p_replaces text, p_user jsonb, p_tokens jsonb, p_user_agent text)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := p_user ->> 'id';
begin
  perform hubgate.lock_user(v_user);
  if p_replaces is not null then
    perform hubgate.enter(p_replaces);
    delete from hubgate.auth_sessions where id = p_replaces;
  end if;

  perform set_config('hubgate.user_id', v_user::text, true);
  insert into hubgate.auth_sessions (
    id, user_id, user_agent, github_token_encrypted, github_token_iv, github_token_tag,
    github_refresh_token_encrypted, github_refresh_token_iv, github_refresh_token_tag,
    github_access_token_expires_at, token_seal
  ) values (
    p_session, v_user, p_user_agent,
    p_tokens #>> '{access,encrypted}', p_tokens #>> '{access,iv}', p_tokens #>> '{access,tag}',
    p_tokens #>> '{refresh,encrypted}', p_tokens #>> '{refresh,iv}', p_tokens #>> '{refresh,tag}',
    now() + make_interval(secs => (p_tokens ->> 'expires_in')::float8), p_tokens ->> 'seal'
  ) on conflict do nothing;
  update hubgate.auth_sessions set
    login = p_user ->> 'login', name = p_user ->> 'name',
    avatar_url = p_user ->> 'avatar_url', email = p_user ->> 'email', profile_seal = p_user ->> 'seal'
  where user_id = v_user and (id = p_session or (login, name, avatar_url, email)
    is distinct from (p_user ->> 'login', p_user ->> 'name', p_user ->> 'avatar_url', p_user ->> 'email'));

  perform hubgate.replace_sessions(array(
    select id from hubgate.auth_sessions where user_id = v_user and id <> p_session
    order by created_at desc offset 9));
  update hubgate.grantors set profile = p_user - 'seal', profile_seal = p_user ->> 'seal'
  where user_id = v_user and profile <> p_user - 'seal';
  perform hubgate.sweep('auth_sessions', null, 100);
end $function$;
alter function hubgate.sign_in owner to hubgate_session;
grant execute on function hubgate.sign_in to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.sign_out(p_session text, p_target text, p_call text)
 RETURNS TABLE(user_id bigint, tokens jsonb, is_repeat boolean)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  select e.user_id, e.tokens, false into user_id, tokens, is_repeat
  from hubgate.end_sessions(p_session, p_target) e;
  if tokens <> '[]' then
    insert into hubgate.sign_outs values (p_session, coalesce(p_target, ''), p_call, user_id, tokens)
    on conflict do nothing;
    perform hubgate.sweep('sign_outs', null, 100);
    return next;
    return;
  end if;
  return query select s.user_id, s.tokens, s.call <> p_call and sign_out.user_id is null
  from hubgate.sign_outs s where s.session = p_session and s.target = coalesce(p_target, '');
  if not found and user_id is not null then
    return next;
  end if;
end $function$;
alter function hubgate.sign_out owner to hubgate_session;
grant execute on function hubgate.sign_out to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.state_from_columns()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
begin
  -- Their replay sees no lease of today's.
  if old.state in ('sending', 'working') and old.due_at > now() and not old.is_leased and new.due_at = now() then
    return null;
  end if;
  new.state := case
    when new.delivered_at is not null then 'delivered'
    when new.due_at is null then 'dead'
    when new.is_leased then 'sending'
    when new.due_at = 'infinity' then 'parked'
    else 'waiting' end;
  return new;
end $function$;

CREATE OR REPLACE FUNCTION hubgate.status(p_most integer)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_waiting record;
  v_kept record;
  v_dead record;
  v_tokens record;
begin
  select count(*), min(queued_at) as since into v_waiting from (
    select queued_at from hubgate.outbox where delivered_at is null and state in ('waiting', 'parked', 'sending')
    order by queued_at limit p_most) waiting;
  -- An event whose lease has run out waits again.
  select count(*) filter (where due_at > now()) as working, count(*) filter (where due_at <= now()) as lapsed,
    min(queued_at) filter (where due_at <= now()) as since
  into v_kept from (
    select queued_at, due_at from hubgate.outbox where state = 'working' order by due_at limit p_most) kept;
  select (select count(*) from (select from hubgate.outbox where state = 'dead' order by failed_at limit p_most) dead),
    (select max(failed_at) from hubgate.outbox where state = 'dead') as last_at
  into v_dead;
  select count(*) filter (where not is_unreadable) as waiting, count(*) filter (where is_unreadable) as unreadable,
    min(since) filter (where not is_unreadable) as since
  into v_tokens from unnest('{f, t}'::boolean[]) kinds (is_unreadable), lateral (
    select coalesce(queued_at, revoke_at) as since from hubgate.held_tokens t
    where t.is_unreadable = kinds.is_unreadable and coalesce(queued_at, revoke_at) is not null
    order by 1 limit p_most) queued;

  return json_build_object(
    'now', now(),
    'is_read_only', current_setting('transaction_read_only')::boolean,
    'waiting', least(v_waiting.count + v_kept.lapsed, p_most),
    'waiting_since', least(v_waiting.since, v_kept.since),
    'working', v_kept.working,
    'dead', v_dead.count,
    'last_died_at', v_dead.last_at,
    'is_receiver_down', (select is_down from hubgate.outbox_service limit 1) is true,
    'revocations', v_tokens.waiting,
    'revocations_since', v_tokens.since,
    'unreadable_tokens', v_tokens.unreadable,
    'migrated_at', (select applied_at from hubgate.migrations where name = 'hubgate/0049_cron_runs.sql'),
    'crons', (select coalesce(json_object_agg(name, c), '{}') from hubgate.cron_runs c));
end $function$;
alter function hubgate.status owner to hubgate_monitor;
grant execute on function hubgate.status to hubgate_app;
grant execute on function hubgate.status to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.still_admitted(p_user bigint, p_admitted_by jsonb, p_asked_at timestamp with time zone)
 RETURNS jsonb
 LANGUAGE plpgsql
AS $function$
declare
  v_admissions jsonb := nullif(p_admitted_by, 'null');
  v_organizations bigint[] := array(
    select distinct (admission ->> 'organization')::bigint from jsonb_array_elements(v_admissions) admission
    where admission ? 'organization' order by 1);
  v_removal hubgate.removals;
begin
  perform pg_advisory_xact_lock_shared(hubgate.admission_lock(id)) from unnest(-p_user || v_organizations) id;
  perform hubgate.act_as(p_user);
  for v_removal in
    select * from hubgate.removals
    where organization_id = any (0::bigint || v_organizations) and user_id in (0, p_user)
      and removed_at >= p_asked_at
  loop
    v_admissions := case when v_removal.organization_id = 0 then '[]'
      else hubgate.without_admissions(v_admissions, v_removal.organization_id, v_removal.only_teams) end;
  end loop;
  return v_admissions;
end $function$;
grant execute on function hubgate.still_admitted to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.store_endings(p_moves jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_ended record;
begin
  for v_ended in with ended as (
    update hubgate.outbox o set
      state = m."to",
      due_at = now() + make_interval(secs => m.seconds),
      delivered_at = case when m."to" = 'delivered' then now() end,
      failed_at = case when m."to" <> 'delivered' then now() end
    from jsonb_to_recordset(p_moves) m (
      guid text, lease text, "from" hubgate.event_state[], "to" hubgate.event_state, seconds float8, frees_key boolean,
      outcome text, status integer, detail text, url text, milliseconds integer, overdue float8)
    where o.guid = any (array(select jsonb_array_elements(p_moves) ->> 'guid'))
      and o.guid = m.guid and o.lease is not distinct from m.lease and o.state = any (m."from") and m."to" <> 'working'
      -- A heartbeat may have come since the lease was seen to have run out.
      and (m.outcome is distinct from 'lapsed' or o.due_at <= now())
    returning m.*, o.key, o.attempts, date_part('epoch', now() - o.attempted_at) - m.overdue as took
  ), recorded as (
    insert into hubgate.outbox_attempts (guid, number, milliseconds, status, detail, url, outcome)
    select guid, attempts, coalesce(milliseconds, 1000 * least(greatest(took, 0), 12 * 3600)), status, detail, url, outcome
    from ended
    on conflict (guid, number) do update set
      ended_at = now(), milliseconds = excluded.milliseconds, detail = excluded.detail, outcome = excluded.outcome)
  select guid, key, frees_key from ended
  loop
    if v_ended.frees_key and v_ended.key is not null then
      perform hubgate.free_key(v_ended.key, v_ended.guid);
    end if;
  end loop;
  return found;
end $function$;
grant execute on function hubgate.store_endings to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.store_event(p_guid text, p_event text, p_action text, p_installation_id bigint, p_payload json, p_effect jsonb, p_hook_headers jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  if p_installation_id is not null and hubgate.is_forgotten(p_installation_id) then
    perform hubgate.store_guid(p_guid);
    return false;
  end if;
  insert into hubgate.webhook_events (guid, event, action, installation_id, payload, hook_headers)
  values (p_guid, p_event, p_action, p_installation_id, p_payload, p_hook_headers)
  on conflict do nothing;
  if not found or p_effect is null then
    return found;
  end if;
  if p_effect ->> 'kind' in ('member_removed', 'authorization_revoked') then
    perform pg_advisory_xact_lock(hubgate.admission_lock(-(p_effect ->> 'user_id')::bigint));
  end if;
  if p_effect ? 'withdrawal' then
    perform pg_advisory_xact_lock(
      hubgate.admission_lock((p_effect #>> '{withdrawal,organization_id}')::bigint));
  end if;
  if p_effect ? 'withdrawal' and p_effect ->> 'kind' = 'installation_deleted' then
    -- Withdrawing first leaves fewer sessions to rewrite.
    perform hubgate.lock_installation(p_installation_id);
    perform hubgate.withdraw(
      p_guid, (p_effect -> 'withdrawal') || jsonb_build_object('installation_id', p_installation_id));
    p_effect := p_effect - 'withdrawal';
  end if;
  if p_effect ? 'kind' then
    perform hubgate.apply_effect(p_guid, p_installation_id, p_effect);
  end if;
  if p_effect ? 'withdrawal' then
    perform hubgate.withdraw(p_guid, p_effect -> 'withdrawal');
  end if;
  return true;
end $function$;
alter function hubgate.store_event owner to hubgate_webhook;
grant execute on function hubgate.store_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_grant(p_session text, p_grant jsonb, p_held jsonb, p_age double precision)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := p_grant #>> '{user,id}';
  v_service text := p_grant ->> 'service';
  v_id text := p_held #>> '{access,iv}';
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_admissions jsonb := hubgate.still_admitted(v_user, p_grant -> 'admitted_by', v_asked_at);
  v_has_session boolean;
begin
  perform pg_advisory_xact_lock_shared(hubgate.service_lock(v_service));
  perform hubgate.lock_user(v_user);
  v_has_session := (hubgate.enter(p_session)).user_id is not distinct from v_user;
  perform hubgate.act_as(v_user);
  if exists (select from hubgate.grants where user_id = v_user and id = v_id) then
    -- This very call is being repeated.
    return true;
  end if;
  if not v_has_session or v_admissions = '[]' or exists (select from hubgate.held_tokens where id = v_id) or exists (
    select from hubgate.grant_endings
    where user_id in (0, v_user) and service in ('', v_service)
      and ended_at >= to_timestamp((p_grant ->> 'began')::float8)
  ) then
    perform hubgate.hold(v_user, p_held, false);
    return false;
  end if;

  insert into hubgate.grantors (user_id, profile, admitted_by, admitted_at, admission_seal, profile_seal)
  values (v_user, p_grant -> 'user', v_admissions, v_asked_at, p_grant ->> 'admission_seal', p_grant ->> 'profile_seal')
  on conflict (user_id) do update
    set profile = excluded.profile, admitted_by = excluded.admitted_by, admitted_at = excluded.admitted_at,
      is_doubted = false, admission_seal = excluded.admission_seal, profile_seal = excluded.profile_seal;
  insert into hubgate.grants (user_id, service, id, ceiling, description, created_at, seal)
  values (v_user, v_service, v_id, p_grant -> 'ceiling', p_grant ->> 'description', v_asked_at, p_grant ->> 'seal')
  on conflict (user_id, service) do update
    set id = excluded.id, ceiling = excluded.ceiling, description = excluded.description,
      created_at = excluded.created_at, seal = excluded.seal;
  update hubgate.held_tokens set is_reusable = false where user_id = v_user and service = v_service;
  update hubgate.held_tokens set revoke_at = now()
  where user_id = v_user and kind = 'pair' and revoke_at is null;
  perform hubgate.hold(v_user, p_held, true);
  return true;
end $function$;
alter function hubgate.store_grant owner to hubgate_session;
grant execute on function hubgate.store_grant to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_guid(p_guid text)
 RETURNS void
 LANGUAGE sql
AS $function$
  insert into hubgate.webhook_events (guid, event, payload, handled_at) values (p_guid, '', '{}', now())
  on conflict do nothing
$function$;
grant execute on function hubgate.store_guid to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.store_listed_page(p_id bigint, p_listing_began_at timestamp with time zone, p_number integer, p_repositories jsonb, p_total integer, p_has_shifted boolean, p_is_whole boolean, p_age double precision)
 RETURNS hubgate.check_step
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_asked_at timestamptz := now() - make_interval(secs => p_age);
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_ids bigint[] := array(select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r);
  v_step hubgate.check_step := (0, false, null, null);
begin
  if v_sync.deleted or v_sync.changed_at > v_asked_at
    or (v_sync.listing_began_at, v_sync.next_page) is distinct from (p_listing_began_at, p_number)
  then
    return v_step;
  end if;
  update hubgate.installation_sync set
    listing_shifted = p_has_shifted,
    listing_grew = listing_grew or cardinality(v_ids) > (
      select count(*) from hubgate.installation_repositories r
      where installation_id = p_id and r.id = any (v_ids)),
    listing_total = p_total, next_page = p_number + 1, is_failing = false, turn_at = now(),
    repaired_at = greatest(repaired_at, v_asked_at)
  where id = p_id;
  insert into hubgate.listed_pages values (p_id, p_number, v_ids);
  v_step.changed := hubgate.put_repositories(p_id, p_repositories, false);
  if p_is_whole is not null then
    v_step.changed := v_step.changed + hubgate.close_listing(hubgate.lock_installation(p_id), p_is_whole);
  end if;
  select next_page is null, listing_began_at, next_page
  into v_step.is_done, v_step.listing_began_at, v_step.next_page
  from hubgate.installation_sync where id = p_id;
  return v_step;
end $function$;
alter function hubgate.store_listed_page owner to hubgate_cron;
grant execute on function hubgate.store_listed_page to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_narrowed(p_user bigint, p_grant text, p_held jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_id text := p_held #>> '{access,iv}';
begin
  perform hubgate.act_as(p_user);
  perform from hubgate.grantors where user_id = p_user for no key update;
  perform hubgate.hold(p_user, p_held,
    exists (select from hubgate.grants where user_id = p_user and id = p_grant)
    and hubgate.narrowing_wait(p_user) is null
    and not exists (select from hubgate.live_narrowed(p_user) where wish = p_held ->> 'wish' and is_current));
  update hubgate.held_tokens set revoke_at = now() where id = v_id and p_grant is null;
  update hubgate.held_tokens set revoke_at = now() where id = any (array(
    select id from hubgate.live_narrowed(p_user) order by is_current desc, held_at desc offset 100));
  return not found and exists (select from hubgate.held_tokens where id = v_id and revoke_at is null);
end $function$;
alter function hubgate.store_narrowed owner to hubgate_session;
grant execute on function hubgate.store_narrowed to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_page(p_id bigint, p_listing_began_at timestamp with time zone, p_number integer, p_repositories jsonb, p_total integer, p_is_last boolean, p_age double precision)
 RETURNS hubgate.check_step
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_sync hubgate.installation_sync := hubgate.lock_installation(p_id);
  v_has_shifted boolean := v_sync.listing_shifted or coalesce(v_sync.listing_total <> p_total, false);
begin
  return hubgate.store_listed_page(p_id, p_listing_began_at, p_number, p_repositories, p_total, v_has_shifted,
    case when p_is_last then not v_has_shifted and p_total = (select count(*) from (
      select unnest(repository_ids) from hubgate.listed_pages where installation_id = p_id
      union select (r ->> 'id')::bigint from jsonb_array_elements(p_repositories) r) seen) end,
    p_age);
end $function$;
alter function hubgate.store_page owner to hubgate_cron;
grant execute on function hubgate.store_page to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_pair(p_user bigint, p_version text, p_held jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_new text := p_held #>> '{access,iv}';
begin
  perform hubgate.act_as(p_user);
  -- An update, so that an ending which waits for the row then finds the new pair in it.
  update hubgate.held_tokens set
    id = v_new,
    sealed = jsonb_build_object('access', p_held -> 'access', 'refresh', p_held -> 'refresh'),
    key_id = p_held ->> 'key_id',
    expires_at = now() + make_interval(secs => (p_held ->> 'expires_in')::float8),
    refreshed_at = now(),
    lease_abandoned_at = null,
    refresh_lease = null,
    refresh_lease_expires_at = null
  where id = p_version;
  if not found then
    perform hubgate.hold(p_user, p_held, false);
  end if;
  return exists (select from hubgate.held_tokens where id = v_new and revoke_at is null);
end $function$;
alter function hubgate.store_pair owner to hubgate_session;
grant execute on function hubgate.store_pair to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_payload_part(p_guid text, p_number integer, p_part text)
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  insert into hubgate.payload_parts values (p_guid, p_number, p_part) on conflict do nothing
$function$;
alter function hubgate.store_payload_part owner to hubgate_webhook;
grant execute on function hubgate.store_payload_part to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_recovered_event(p_guid text, p_event text, p_action text, p_installation_id bigint, p_last_part text, p_effect jsonb, p_hook_headers jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_beginning text;
begin
  with parts as (delete from hubgate.payload_parts where guid = p_guid returning number, part)
  select string_agg(part, '' order by number) into v_beginning from parts;
  -- An overlapping run may have taken the parts.
  if exists (select from hubgate.webhook_events where guid = p_guid) then
    return false;
  elsif hubgate.is_forgotten(p_installation_id) then
    -- Its beginning was never stored.
    perform hubgate.store_guid(p_guid);
    return false;
  end if;
  return hubgate.store_event(
    p_guid, p_event, p_action, p_installation_id, concat(v_beginning, p_last_part)::json, p_effect,
    p_hook_headers);
end $function$;
alter function hubgate.store_recovered_event owner to hubgate_webhook;
grant execute on function hubgate.store_recovered_event to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_report(p_move jsonb, OUT holds boolean, OUT key text)
 RETURNS record
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_event hubgate.outbox;
  v_ended text;
begin
  key := (select o.key from hubgate.outbox o where guid = p_move ->> 'guid');
  perform hubgate.lock_keys(array[key]);
  select * into v_event from hubgate.outbox where guid = p_move ->> 'guid' for no key update;
  -- Any success but a 202 has said `done`.
  select case when status between 200 and 299 and status <> 202 then 'done' else nullif(outcome, 'lapsed') end
  into v_ended from hubgate.outbox_attempts where guid = v_event.guid and number = v_event.attempts;
  holds := case
    when v_event.lease is distinct from p_move ->> 'lease' then false
    when v_ended is not null then v_ended is not distinct from p_move ->> 'outcome'
    else hubgate.move_events(jsonb_build_array(p_move)) end;
end $function$;
alter function hubgate.store_report owner to hubgate_sender;
grant execute on function hubgate.store_report to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.store_tokens(p_session text, p_iv text, p_tokens jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
begin
  perform hubgate.enter(p_session);
  update hubgate.auth_sessions set
    github_token_encrypted = p_tokens #>> '{access,encrypted}',
    github_token_iv = p_tokens #>> '{access,iv}',
    github_token_tag = p_tokens #>> '{access,tag}',
    github_refresh_token_encrypted = p_tokens #>> '{refresh,encrypted}',
    github_refresh_token_iv = p_tokens #>> '{refresh,iv}',
    github_refresh_token_tag = p_tokens #>> '{refresh,tag}',
    github_access_token_expires_at =
      now() + make_interval(secs => (p_tokens ->> 'expires_in')::float8),
    token_seal = p_tokens ->> 'seal',
    token_version = null,
    refreshed_at = now(),
    lease_abandoned_at = null,
    refresh_lease = null,
    refresh_lease_expires_at = null
  where id = p_session and p_iv in (github_token_iv, token_version);
  return exists (select from hubgate.auth_sessions where id = p_session);
end $function$;
alter function hubgate.store_tokens owner to hubgate_session;
grant execute on function hubgate.store_tokens to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.subject_of(p_payload json, OUT repository text, OUT account text, OUT number bigint)
 RETURNS record
 LANGUAGE sql
 IMMUTABLE COST 1000
AS $function$
  select
    p.repository ->> 'full_name',
    coalesce(organization ->> 'login', installation #>> '{account,login}', p.account ->> 'login'),
    substring(coalesce(issue ->> 'number', pull_request ->> 'number') from '^\d{1,18}$')::bigint
  from json_to_record(case when json_typeof(p_payload) = 'object' then hubgate.readable(p_payload) else '{}' end)
    p (repository json, organization json, installation json, account json, issue json, pull_request json)
$function$;
grant execute on function hubgate.subject_of to hubgate_app;

CREATE OR REPLACE FUNCTION hubgate.sweep(p_table text, p_from timestamp with time zone, p_batch integer, OUT deleted integer, OUT reached timestamp with time zone)
 RETURNS record
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_table text;
  v_column text;
  v_until timestamptz;
  v_condition text;
begin
  select coalesce(source, name), time_column, now() - kept_for, coalesce(condition, 'true')
  into strict v_table, v_column, v_until, v_condition from (values
    ('auth_sessions', 'expires_at', interval '0', null, null),
    ('rate_counters', 'expires_at', interval '0', null, null),
    ('webhook_events', 'received_at', interval '7 days', null, null),
    ('failed_deliveries', 'noted_at', interval '7 days', null, null),
    ('handoffs', 'expires_at', interval '0', null, null),
    ('sign_outs', 'expires_at', interval '0', null, null),
    ('removals', 'removed_at', interval '1 hour', null, null),
    ('token_records', 'issued_at', interval '90 days', null, null),
    ('grant_endings', 'ended_at', interval '1 hour', null, null),
    ('narrowed_tokens', 'expires_at', interval '0', 'held_tokens', 'kind = ''narrowed'''),
    -- By then its refresh token has expired too.
    ('unrevoked', 'expires_at', interval '184 days', 'held_tokens', 'revoke_at is not null'),
    ('delivered', 'queued_at', interval '7 days', 'outbox', 'delivered_at is not null'),
    ('undelivered', 'queued_at', interval '30 days', 'outbox', 'delivered_at is null')
  ) as swept (name, time_column, kept_for, source, condition) where name = p_table;
  execute format(
    'with gone as (
       delete from hubgate.%1$I where ctid = any (array(
         select ctid from hubgate.%1$I where %2$I between $1 and $2 and %3$s
         order by %2$I limit $3 for update skip locked))
       returning %2$I)
     select count(*), max(%2$I) from gone', v_table, v_column, v_condition)
  into deleted, reached using coalesce(p_from, '-infinity'), v_until, p_batch;
end $function$;
alter function hubgate.sweep owner to hubgate_cron;
grant execute on function hubgate.sweep to hubgate_runtime;
grant execute on function hubgate.sweep to hubgate_session;

CREATE OR REPLACE FUNCTION hubgate.sweep_events(p_from timestamp with time zone, p_batch integer, OUT deleted integer, OUT reached timestamp with time zone)
 RETURNS record
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
declare
  v_from timestamptz := coalesce(p_from, now() - interval '7 days');
  v_last timestamptz := (
    select received_at from hubgate.webhook_events where received_at <= v_from
    order by received_at desc offset p_batch - 1 limit 1);
begin
  with gone as (
    delete from hubgate.webhook_events where ctid = any (array(
      select ctid from hubgate.webhook_events
      where received_at between coalesce(v_last, '-infinity') and v_from
      order by received_at desc limit p_batch for update skip locked))
    returning received_at)
  select count(*), min(received_at) into deleted, reached from gone;
  -- After a full batch, more of the very same time may be left.
  if deleted < p_batch then
    reached := nullif(v_last, '-infinity') - interval '1 microsecond';
  end if;
end $function$;
alter function hubgate.sweep_events owner to hubgate_cron;
grant execute on function hubgate.sweep_events to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.take_key(p_key text, p_guid text, p_until timestamp with time zone)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
begin
  insert into hubgate.outbox_keys (key, held_until, guid) values (p_key, p_until, p_guid)
  on conflict (key) do update set held_until = p_until, guid = p_guid;
end $function$;
grant execute on function hubgate.take_key to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.tally_attempts(p_attempts jsonb, p_down_after jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_worked_at timestamptz := (select worked_at from hubgate.outbox_service where id);
begin
  perform hubgate.end_attempts(
    coalesce(jsonb_agg(given || jsonb_build_object(
      'lease', o.lease,
      'from', '["sending"]'::jsonb,
      'to', case when sign = 'works' then 'delivered' when a.retry_in_seconds is null then 'dead' else 'waiting' end,
      'seconds', a.retry_in_seconds,
      'frees_key', status is not null)), '[]'),
    jsonb_build_object('installations', '[]'::jsonb, 'receiver', jsonb_build_object(
      'works', bool_or(sign = 'works'), 'answers', bool_or(sign <> 'silent'),
      'refused', count(*) filter (where counts), 'unanswered', count(*) filter (where counts and sign = 'silent'))))
  from jsonb_array_elements(p_attempts) given,
    jsonb_to_record(given) a (
      guid text, number integer, status integer, sign text, may_be_own_fault boolean, retry_in_seconds float8),
    lateral (select * from hubgate.outbox where guid = a.guid and attempts = a.number limit 1) o,
    coalesce(not o.is_scheduled and (may_be_own_fault and v_worked_at >= o.failed_at) is not true) counts;
  perform hubgate.set_down(not is_down) from hubgate.outbox_service where id and is_down <> (
    unanswered >= (p_down_after -> 'unanswered')::integer or refused >= (p_down_after -> 'refused')::integer);
end $function$;
grant execute on function hubgate.tally_attempts to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.tally_installation(p_tally jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_id bigint := p_tally -> 'installation';
begin
  if (p_tally -> 'works')::boolean then
    update hubgate.outbox_installations set unanswered = 0, refused = 0, worked_at = now(), next_probe_at = null
    where installation = v_id and (refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
    if found then
      perform hubgate.book_turn(v_id, now());
    end if;
  else
    insert into hubgate.outbox_installations (installation) values (v_id) on conflict do nothing;
    update hubgate.outbox_installations set
      unanswered = case when (p_tally -> 'answers')::boolean then 0 else unanswered + (p_tally -> 'unanswered')::integer end,
      refused = refused + (p_tally -> 'refused')::integer
    where installation = v_id;
  end if;
end $function$;
grant execute on function hubgate.tally_installation to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.tally_receiver(p_tally jsonb)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  v_refused integer := p_tally -> 'refused';
  v_installation bigint := p_tally ->> 'installation';
  v_was_down boolean := (select is_down from hubgate.outbox_service where id);
begin
  if v_was_down is null then
    insert into hubgate.outbox_service default values on conflict do nothing;
  end if;
  if (p_tally -> 'works')::boolean then
    -- Of several that saw it down, only one brings it up.
    v_was_down := case when v_was_down then hubgate.set_down(false) end;
    update hubgate.outbox_service set unanswered = 0, refused = 0, is_down = false, worked_at = now()
    where id and (is_down or refused > 0 or coalesce(worked_at < now() - interval '1 second', true));
    return v_was_down is true;
  else
    update hubgate.outbox_service set
      unanswered = case when (p_tally -> 'answers')::boolean then 0 else unanswered + (p_tally -> 'unanswered')::integer end,
      refused = refused + v_refused,
      failing_installation = case
        when v_refused = 0 then failing_installation
        when refused + unanswered = 0 or failing_installation = v_installation then v_installation end
    where id and (v_refused > 0 or unanswered > 0);
    return false;
  end if;
end $function$;
grant execute on function hubgate.tally_receiver to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.token_renewal(p_key text)
 RETURNS text
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
  select coalesce((select date_part('epoch', renewed_at)::text from hubgate.token_renewals where key = p_key), '')
$function$;
alter function hubgate.token_renewal owner to hubgate_cron;
grant execute on function hubgate.token_renewal to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.tokens_of(p_installation bigint, p_user bigint)
 RETURNS SETOF text
 LANGUAGE sql
AS $function$
  select id from hubgate.held_tokens
  where user_id = p_user or p_installation is not null and kind = 'narrowed' and (
    details -> 'installation_id' = to_jsonb(p_installation) or exists (
      select from hubgate.token_records
      where token_sha256 = details ->> 'token_sha256' and installation_id = p_installation))
$function$;

CREATE OR REPLACE FUNCTION hubgate.urgency(p_sync hubgate.installation_sync)
 RETURNS integer
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select case
    when p_sync.deleted and not p_sync.needs_reconcile then null
    when p_sync.is_failing and p_sync.changed_at <= p_sync.turn_at then 5
    when p_sync.next_page is not null then 3
    when not p_sync.needs_reconcile then 4
    when p_sync.changed_at > p_sync.repaired_at then 1 -- An event marked it.
    else 2 -- It is new, or a list showed a change.
  end
$function$;
grant execute on function hubgate.urgency to hubgate_cron;
grant execute on function hubgate.urgency to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.use_grant(p_record jsonb, p_wish text, p_is_fresh boolean, p_is_checked boolean, p_is_gated boolean)
 RETURNS jsonb
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
AS $function$
declare
  v_user bigint := p_record ->> 'user_id';
  v_service text := p_record ->> 'service';
  v_grant record;
  v_token hubgate.held_tokens;
  v_version text;
  v_answer jsonb;
begin
  perform hubgate.act_as(v_user), set_config('hubgate.revoking', 'on', true);
  v_answer := jsonb_build_object(
    'has_revocations', (select min(revoke_at) from hubgate.held_tokens) <= now() is true);
  select id, ceiling, description, seal, profile, admitted_by, admitted_at, admission_seal, profile_seal,
    not p_is_gated or admitted_at > now() - interval '1 day' and not is_doubted as is_confirmed
  into v_grant from hubgate.grants join hubgate.grantors using (user_id)
  where user_id = v_user and service = v_service;
  if not found then
    return v_answer;
  end if;
  v_answer := v_answer || jsonb_build_object('grant', to_jsonb(v_grant));

  v_version := hubgate.installation_version((p_record ->> 'installation_id')::bigint);
  select * into v_token from hubgate.held_tokens
  where user_id = v_user and wish = p_wish and kind = 'narrowed' and revoke_at is null and service = v_service
    and coalesce(expires_at > now() + interval '10 minutes', true)
    and (is_reusable or held_at >= (p_record ->> 'began_at')::timestamptz and details ->> 'grant' = v_grant.id)
  order by held_at desc limit 1;
  -- One that lacks some of the ceiling's repositories stands only until the installation changes.
  if v_token.id is not null and (p_is_fresh or not p_is_checked and v_token.details ->> 'fitted_at' <> v_version) then
    update hubgate.held_tokens set is_reusable = false where id = v_token.id;
    v_token := null;
  end if;
  if v_token.id is null or not v_grant.is_confirmed or not p_is_checked and v_version is null then
    return v_answer || jsonb_build_object(
      'pair', hubgate.read_pair(v_user), 'wait', case when v_token.id is null then hubgate.narrowing_wait(v_user) end,
      'version', v_version, 'now', now());
  end if;

  perform hubgate.record_token(p_record || v_token.details);
  -- To the second, so that a busy service's requests do not queue for this row.
  update hubgate.grants set last_used_at = now() where ctid = (
    select ctid from hubgate.grants
    where user_id = v_user and service = v_service and coalesce(last_used_at < now() - interval '1 s', true)
    for no key update skip locked);
  return v_answer || jsonb_build_object('token', jsonb_build_object(
    'sealed', v_token.sealed -> 'access', 'expires_at', v_token.expires_at,
    'permissions', v_token.details -> 'permissions'));
end $function$;
alter function hubgate.use_grant owner to hubgate_session;
grant execute on function hubgate.use_grant to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.view_queue(p_keys text[], p_count integer)
 RETURNS json
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '4000'
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
declare
  v_key text;
  v_next text;
  v_keys text[] := '{}';
  v_successors json[] := '{}';
  v_is_behind boolean;
begin
  foreach v_key in array p_keys loop
    v_next := case when hubgate.holder_of(v_key) is null then hubgate.oldest_of_key(v_key, false) end;
    continue when v_next is null;
    v_keys := v_keys || v_key;
    v_successors := v_successors || array(
      select json_build_object('key', v_key, 'installation', hubgate.describe_installation(o.installation,
        (select i from hubgate.outbox_installations i where i.installation = o.installation)))
      from hubgate.outbox o where guid = v_next);
  end loop;
  v_is_behind := hubgate.wake_keys(v_keys);
  return json_build_object('successors', v_successors, 'is_behind', v_is_behind, 'lapsed', hubgate.lapsed_leases(),
    'line', hubgate.read_line(p_count), 'receiver', hubgate.describe_receiver());
end $function$;
alter function hubgate.view_queue owner to hubgate_sender;
grant execute on function hubgate.view_queue to hubgate_runtime;

CREATE OR REPLACE FUNCTION hubgate.wake_key(p_key text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_has_woken boolean;
begin
  update hubgate.outbox set state = 'waiting', due_at = queued_at where guid = (
    select guid from hubgate.outbox where key = p_key and state = 'parked'
    order by is_scheduled, queued_at limit 1 for no key update skip locked);
  v_has_woken := found;
  perform from hubgate.outbox where key = p_key and state = 'parked' order by is_scheduled, queued_at limit 1;
  if not found then
    delete from hubgate.outbox_keys where key = p_key;
  elsif v_has_woken then
    -- That event's attempt wakes the key again. This time is in case the event is deleted first.
    update hubgate.outbox_keys set guid = null, held_until = now() + interval '5 minutes' where key = p_key;
  end if;
end $function$;
grant execute on function hubgate.wake_key to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.wake_keys(p_except text[])
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
declare
  c_batch constant integer := 32;
  v_key text;
  v_woken integer := 0;
begin
  for v_key in
    select key from hubgate.outbox_keys where held_until <= now() and key <> all (p_except)
    order by held_until limit c_batch
  loop
    continue when not pg_try_advisory_xact_lock(hubgate.key_lock(v_key));
    continue when hubgate.holder_of(v_key) is not null;
    perform hubgate.wake_key(v_key);
    v_woken := v_woken + 1;
  end loop;
  return v_woken = c_batch;
end $function$;
grant execute on function hubgate.wake_keys to hubgate_sender;

CREATE OR REPLACE FUNCTION hubgate.withdraw(p_guid text, p_withdrawal jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
declare
  v_organization bigint := p_withdrawal ->> 'organization_id';
  v_user bigint := p_withdrawal ->> 'user_id';
  v_only_teams boolean := p_withdrawal ->> 'only_teams';
  v_installation bigint := p_withdrawal ->> 'installation_id';
  v_admission jsonb := jsonb_build_array(jsonb_build_object('organization', v_organization));
  v_at timestamptz := hubgate.removal_time(p_guid);
begin
  perform hubgate.note_removal(v_organization, coalesce(v_user, 0), v_only_teams, v_at);
  if v_user is null then
    perform hubgate.lock_sessions_at(v_organization, v_installation);
  else
    perform hubgate.lock_sessions_of(v_user);
  end if;
  delete from hubgate.auth_sessions
  where admitted_by @> v_admission and (v_user is null or user_id = v_user)
    and least(created_at, admitted_at) <= v_at
    and hubgate.without_admissions(admitted_by, v_organization, v_only_teams) = '[]';
  update hubgate.auth_sessions
  set admitted_by = hubgate.without_admissions(admitted_by, v_organization, v_only_teams),
    installation_ids = array_remove(installation_ids, v_installation)
  where admitted_by @> v_admission and (v_user is null or user_id = v_user)
    and least(created_at, admitted_at) <= v_at
    and hubgate.without_admissions(admitted_by, v_organization, v_only_teams) <> admitted_by;
  perform hubgate.doubt_grantors(
    v_organization, v_user, v_only_teams, (p_withdrawal ->> 'ends_grants')::boolean, v_at);
end $function$;
grant execute on function hubgate.withdraw to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.without_admissions(p_admitted_by jsonb, p_organization bigint, p_only_teams boolean)
 RETURNS jsonb
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select jsonb_path_query_array(p_admitted_by, '$[*] ? (!(@.organization == $id) || $teams == true && !exists(@.team))',
    jsonb_set(jsonb_set('{}', '{id}', p_organization::text::jsonb), '{teams}', p_only_teams::text::jsonb))
$function$;
grant execute on function hubgate.without_admissions to hubgate_session;
grant execute on function hubgate.without_admissions to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.without_grounds(p_grounds jsonb, p_organization bigint, p_only_teams boolean)
 RETURNS jsonb
 LANGUAGE sql
 IMMUTABLE
AS $function$
  select hubgate.without_admissions(p_grounds, p_organization, p_only_teams)
$function$;
grant execute on function hubgate.without_grounds to hubgate_session;
grant execute on function hubgate.without_grounds to hubgate_webhook;

CREATE OR REPLACE FUNCTION hubgate.without_left(p_installations jsonb, p_user bigint, p_since timestamp with time zone)
 RETURNS jsonb
 LANGUAGE plpgsql
AS $function$
declare
  v_left bigint[] := array(
    select organization_id from hubgate.removals
    where removed_at >= p_since and user_id = p_user and not only_teams);
begin
  return case when v_left = '{}' then p_installations else (
    select coalesce(jsonb_agg(i), '[]') from jsonb_array_elements(p_installations) i
    where ((i ->> 'account_id')::bigint = any (v_left)) is not true) end;
end $function$;
grant execute on function hubgate.without_left to hubgate_session;

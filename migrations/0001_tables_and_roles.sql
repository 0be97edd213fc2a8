-- Tables, roles and row-level security.
--
-- No request reads a table directly. It calls a SECURITY DEFINER function that one of the roles
-- below owns, so it runs with that role's rights whichever login made the connection.

do $$
declare
  v_role text;
begin
  foreach v_role in array array[
    'hubgate_session', -- one user's rows
    'hubgate_webhook', -- deliveries and installations
    'hubgate_cron',    -- expired rows and repairs
    'hubgate_monitor', -- counts
    'hubgate_runtime', -- may call the functions, and nothing else
    'hubgate_app'      -- your own server code
  ] loop
    -- Roles belong to the cluster: another database may have made them, or be making them now.
    begin
      if to_regrole(v_role) is null then
        execute format('create role %I nologin', v_role);
      end if;
    exception when duplicate_object or unique_violation then null;
    end;
    begin
      if not pg_has_role(v_role, 'usage') then
        execute format('grant %I to %I', v_role, current_user);
      end if;
    exception
      when unique_violation then null;
      when insufficient_privilege then
        raise exception 'another owner in this cluster created the role %', v_role using hint = format(
          'As that owner, run: grant hubgate_session, hubgate_webhook, hubgate_cron, '
          'hubgate_monitor, hubgate_runtime, hubgate_app to %I with admin option', current_user);
    end;
    execute format('grant usage on schema hubgate to %I', v_role);
  end loop;
end $$;

-- Each of a user's sessions, ten at most, has a copy of their profile. A request then needs one
-- lookup, and nothing is kept about someone who has no session.
create table hubgate.auth_sessions (
  -- Hex SHA-256 of the session id.
  id text collate "C" primary key,
  user_id bigint not null,
  github_token_encrypted text not null,
  github_token_iv text not null,
  github_token_tag text not null,
  github_refresh_token_encrypted text,
  github_refresh_token_iv text,
  github_refresh_token_tag text,
  github_access_token_expires_at timestamptz,
  refreshed_at timestamptz,
  refresh_lease text,
  refresh_lease_expires_at timestamptz,
  user_agent text,
  created_at timestamptz not null default now(),
  expires_at timestamptz not null default now() + interval '24 hours',
  login text not null default '',
  name text,
  avatar_url text not null default '',
  email text,
  installation_ids bigint[] not null default '{}',
  -- Null when the next status call must ask GitHub.
  installations_listed_at timestamptz
);
create index on hubgate.auth_sessions (user_id);
create index on hubgate.auth_sessions (expires_at);
create index on hubgate.auth_sessions using gin (installation_ids);

-- Unlogged, so that a proxy call waits for no disk. A crash forgets one minute's counts.
create unlogged table hubgate.rate_counters (
  user_id bigint primary key,
  expires_at timestamptz not null,
  requests integer not null
) with (fillfactor = 50);

-- One row for every installation ever heard of. Writers lock it first, and it outlives a deleted
-- installation so that a late event cannot revive one.
create table hubgate.installation_sync (
  id bigint primary key,
  deleted boolean not null default false,
  needs_reconcile boolean not null default true,
  -- The selection that installation_repositories reflects. A user's listing can learn of a
  -- switch before the webhook that says which repositories remain.
  repository_selection text,
  changed_at timestamptz not null default '-infinity',
  repaired_at timestamptz not null default '-infinity',
  -- GitHub's updated_at for the installation, as the last repair saw it.
  repaired_version timestamptz
);

create table hubgate.installations (
  id bigint primary key references hubgate.installation_sync,
  account_id bigint,
  account_login text,
  account_type text,
  account_avatar_url text,
  repository_selection text not null,
  permissions jsonb not null,
  suspended boolean not null,
  github_updated_at timestamptz
);
create index on hubgate.installations (account_id);

create table hubgate.installation_repositories (
  installation_id bigint references hubgate.installations on delete cascade,
  id bigint,
  name text not null,
  full_name text not null,
  private boolean not null,
  primary key (installation_id, id)
);
create index on hubgate.installation_repositories (id);

create table hubgate.webhook_events (
  guid text collate "C" primary key,
  event text not null,
  action text,
  installation_id bigint,
  -- json keeps the text as it was sent; jsonb would refuse \u0000.
  payload json not null,
  received_at timestamptz not null default now(),
  handled_at timestamptz
) with (toast_tuple_target = 8160); -- Most payloads then stay in the row, which saves writes.
create index on hubgate.webhook_events (received_at);
create index on hubgate.webhook_events (received_at) where handled_at is null;

do $$
begin
  alter table hubgate.webhook_events alter payload set compression lz4;
exception when feature_not_supported then null;
end $$;

-- Deliveries that GitHub lists as failed. When one comes again, this says how old it is.
create table hubgate.failed_deliveries (
  guid text collate "C" primary key,
  attempted_at timestamptz not null,
  noted_at timestamptz not null default now()
);

do $$
declare
  v_table regclass;
  v_role text;
begin
  for v_table in
    select oid from pg_class where relnamespace = 'hubgate'::regnamespace and relkind = 'r'
  loop
    execute format('alter table %s enable row level security, force row level security', v_table);
    -- Forced RLS binds the owner too, whose migrations and backups must see every row.
    execute format('create policy owner on %s to current_user using (true)', v_table);
  end loop;
  for v_role in
    select rolname from pg_roles where rolname in ('anon', 'authenticated', 'service_role')
  loop
    execute format('revoke all on schema hubgate from %I', v_role);
    execute format('revoke all on all tables in schema hubgate from %I', v_role);
  end loop;
end $$;
revoke all on schema hubgate from public;
revoke all on all tables in schema hubgate from public;

-- hubgate_session. Both settings last for one transaction; hubgate.enter sets them.
grant select, insert, update on hubgate.rate_counters to hubgate_session;
grant select, insert, update, delete on hubgate.auth_sessions to hubgate_session;
grant select on hubgate.installations to hubgate_session;
create policy session on hubgate.auth_sessions to hubgate_session
  using (id = current_setting('hubgate.session', true)
    or user_id = nullif(current_setting('hubgate.user_id', true), '')::bigint)
  with check (user_id = nullif(current_setting('hubgate.user_id', true), '')::bigint);
create policy session on hubgate.rate_counters to hubgate_session
  using (user_id = nullif(current_setting('hubgate.user_id', true), '')::bigint);
create policy session on hubgate.installations to hubgate_session
  using (id in (select unnest(installation_ids) from hubgate.auth_sessions));

-- hubgate_webhook and hubgate_cron both keep the installation tables.
grant select, insert, update on hubgate.installation_sync to hubgate_webhook, hubgate_cron;
grant select, insert, update, delete on hubgate.installations, hubgate.installation_repositories
  to hubgate_webhook, hubgate_cron;
create policy upkeep on hubgate.installation_sync to hubgate_webhook, hubgate_cron using (true);
create policy upkeep on hubgate.installations to hubgate_webhook, hubgate_cron using (true);
create policy upkeep on hubgate.installation_repositories to hubgate_webhook, hubgate_cron
  using (true);

-- hubgate_webhook can end sessions and withdraw installations, but reads no token, profile or payload.
grant select (guid), insert on hubgate.webhook_events to hubgate_webhook;
grant select on hubgate.failed_deliveries to hubgate_webhook;
grant select (user_id, created_at, installation_ids),
  update (installation_ids, installations_listed_at), delete
  on hubgate.auth_sessions to hubgate_webhook;
create policy webhook on hubgate.webhook_events to hubgate_webhook using (true);
create policy webhook on hubgate.failed_deliveries to hubgate_webhook using (true);
create policy webhook on hubgate.auth_sessions to hubgate_webhook using (true);

-- hubgate_cron sees only what has expired. SKIP LOCKED needs an UPDATE right, which each
-- policy's check makes useless for anything else.
grant select (ctid, expires_at), update (expires_at), delete
  on hubgate.auth_sessions, hubgate.rate_counters to hubgate_cron;
grant select (ctid, received_at), update (received_at), delete
  on hubgate.webhook_events to hubgate_cron;
grant select, insert, update, delete on hubgate.failed_deliveries to hubgate_cron;
create policy cron on hubgate.auth_sessions to hubgate_cron
  using (expires_at <= now()) with check (false);
create policy cron on hubgate.rate_counters to hubgate_cron
  using (expires_at <= now()) with check (false);
create policy cron on hubgate.webhook_events to hubgate_cron
  using (received_at <= now() - interval '7 days') with check (false);
create policy cron on hubgate.failed_deliveries to hubgate_cron using (true);

-- hubgate_monitor
grant select (version) on hubgate.migrations to hubgate_monitor;
grant select (id) on hubgate.installations, hubgate.installation_repositories to hubgate_monitor;
grant select (user_id) on hubgate.auth_sessions to hubgate_monitor;
grant select (guid, event, action, installation_id, received_at) on hubgate.webhook_events
  to hubgate_monitor;
create policy monitor on hubgate.migrations for select to hubgate_monitor using (true);
create policy monitor on hubgate.auth_sessions for select to hubgate_monitor using (true);
create policy monitor on hubgate.installations for select to hubgate_monitor using (true);
create policy monitor on hubgate.installation_repositories for select to hubgate_monitor
  using (true);
create policy monitor on hubgate.webhook_events for select to hubgate_monitor using (true);

-- hubgate_app marks an event as handled and cannot delete it: the row is what makes a repeated
-- delivery harmless.
grant select on hubgate.installations, hubgate.installation_repositories to hubgate_app;
grant select, update (handled_at) on hubgate.webhook_events to hubgate_app;
create policy app on hubgate.installations for select to hubgate_app using (true);
create policy app on hubgate.installation_repositories for select to hubgate_app using (true);
create policy app on hubgate.webhook_events to hubgate_app using (true);

-- Lets only p_callers call a function. With p_runs_as, it runs with that role's rights.
create procedure hubgate.expose(p_function regproc, p_callers text[], p_runs_as text default null)
language plpgsql as $$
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
end $$;
revoke all on procedure hubgate.expose from public;

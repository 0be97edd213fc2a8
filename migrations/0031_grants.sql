-- Users who let a named service act as them while they are away.

-- One row for each user who has a grant. Whatever changes their grants locks it first.
create table hubgate.grantors (
  user_id bigint primary key,
  profile jsonb not null,
  -- As for a session, and when GitHub was last asked about it.
  admitted_by jsonb,
  admitted_at timestamptz not null
);
create index on hubgate.grantors using gin (admitted_by jsonb_path_ops) where admitted_by is not null;

create table hubgate.grants (
  user_id bigint references hubgate.grantors,
  service text collate "C",
  -- New each time that the user agrees.
  id text collate "C" not null,
  -- What they were shown.
  ceiling jsonb not null,
  description text not null,
  created_at timestamptz not null,
  last_used_at timestamptz,
  primary key (user_id, service)
);
create index on hubgate.grants (service);

-- Each token that Hubgate must revoke one day. Setting `revoke_at` ends one and queues it, which a
-- role can do without reading it.
create table hubgate.held_tokens (
  -- The access token's first IV. It is a pair's version, and resealing leaves it alone.
  id text collate "C" primary key,
  -- A user's one pair for all grants, a token narrowed from that, or a replaced session's pair.
  kind text not null check (kind in ('pair', 'narrowed', 'session')),
  user_id bigint not null,
  -- {"access", "refresh"}, each {"encrypted", "iv", "tag"}.
  sealed jsonb not null,
  -- Stands for the key that sealed it. Null if that is not known.
  key_id text,
  -- The access token's. Null if it has none.
  expires_at timestamptz,
  revoke_at timestamptz,
  failures integer not null default 0,

  refreshed_at timestamptz,
  refresh_lease text,
  refresh_lease_expires_at timestamptz,

  service text collate "C",
  -- Stands for the request that it was made for.
  wish text collate "C",
  is_reusable boolean not null default false,
  -- {"token_sha256", "narrowing", "permissions"}
  details jsonb
);
create unique index on hubgate.held_tokens (user_id) where kind = 'pair' and revoke_at is null;
create index on hubgate.held_tokens (user_id);
create index on hubgate.held_tokens (revoke_at) where revoke_at is not null;
-- For session-gc. The first condition keeps other statements from scanning it.
create index on hubgate.held_tokens (expires_at)
  where expires_at is not null and (kind = 'narrowed' or revoke_at is not null);

-- Recent revocations, for the grantings that were under way.
create table hubgate.grant_endings (
  -- 0 for everyone, and '' for every service.
  user_id bigint,
  service text collate "C",
  ended_at timestamptz not null,
  primary key (user_id, service)
);

do $$
declare
  v_table text;
begin
  foreach v_table in array array['grantors', 'grants', 'held_tokens', 'grant_endings'] loop
    execute format('alter table hubgate.%I enable row level security, force row level security', v_table);
    execute format('create policy owner on hubgate.%I to current_user using (true)', v_table);
    execute format('grant select, insert, update, delete on hubgate.%I to hubgate_session', v_table);
    execute format($policy$create policy session on hubgate.%I to hubgate_session
      using (user_id = nullif(current_setting('hubgate.user_id', true), '')::bigint)$policy$, v_table);
  end loop;
end $$;

revoke delete on hubgate.grant_endings from hubgate_session;
create policy everyones on hubgate.grant_endings for select to hubgate_session using (user_id = 0);
-- As a `case`, so that no plan looks for a row by scanning a queue that it takes to be empty.
create policy revoking on hubgate.held_tokens to hubgate_session
  using (case when current_setting('hubgate.revoking', true) = 'on' then revoke_at is not null end);

-- hubgate_webhook can end grants, but reads no token and no profile.
grant select (user_id, admitted_by, admitted_at), update (admitted_by), delete
  on hubgate.grantors to hubgate_webhook;
grant select (user_id, service, created_at), delete on hubgate.grants to hubgate_webhook;
grant select (user_id, service, revoke_at), update (revoke_at) on hubgate.held_tokens to hubgate_webhook;
create policy webhook on hubgate.grantors to hubgate_webhook using (true);
create policy webhook on hubgate.grants to hubgate_webhook using (true);
create policy webhook on hubgate.held_tokens to hubgate_webhook
  using (true) with check (revoke_at is not null);

grant select (ctid, expires_at, kind, revoke_at), update (expires_at), delete
  on hubgate.held_tokens to hubgate_cron;
create policy cron on hubgate.held_tokens to hubgate_cron
  using (expires_at <= now() and (kind = 'narrowed' or revoke_at is not null)) with check (false);
grant select (ctid, ended_at), update (ended_at), delete on hubgate.grant_endings to hubgate_cron;
create policy cron on hubgate.grant_endings to hubgate_cron
  using (ended_at <= now() - interval '1 hour') with check (false);

grant select (key_id, revoke_at) on hubgate.held_tokens to hubgate_monitor;
create policy monitor on hubgate.held_tokens for select to hubgate_monitor using (true);

-- So that your own code can tell whom it may act for.
grant select on hubgate.grants to hubgate_app;
grant select (user_id, profile) on hubgate.grantors to hubgate_app;
create policy app on hubgate.grants for select to hubgate_app using (true);
create policy app on hubgate.grantors for select to hubgate_app using (true);

-- What a logout ended. If its answer is lost, a repeat still learns which tokens to revoke.

create table hubgate.sign_outs (
  -- The hashes of the session that asked, and of the one that it ended; empty for all of them.
  session text collate "C",
  target text collate "C",
  -- Random for each request.
  call text not null,
  user_id bigint not null,
  -- Sealed access tokens.
  tokens jsonb not null,
  expires_at timestamptz not null default now() + interval '10 minutes',
  primary key (session, target)
);
create index on hubgate.sign_outs (expires_at);
alter table hubgate.sign_outs enable row level security, force row level security;
create policy owner on hubgate.sign_outs to current_user using (true);

grant select, insert on hubgate.sign_outs to hubgate_session;
create policy session on hubgate.sign_outs to hubgate_session
  using (session = current_setting('hubgate.session', true) and expires_at > now());
grant select (ctid, expires_at), update (expires_at), delete on hubgate.sign_outs to hubgate_cron;
create policy cron on hubgate.sign_outs to hubgate_cron using (expires_at <= now()) with check (false);

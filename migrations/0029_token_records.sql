-- Every token that was handed to a service. The runtime login can only add to it.
create table hubgate.token_records (
  -- In base64, which is how GitHub's audit log names a token.
  token_sha256 text collate "C",
  -- The answer's X-Request-Id.
  request_id text collate "C",
  issued_at timestamptz not null default now(),
  -- Null for whoever has SERVICE_SECRET.
  service text collate "C",
  -- Of the caller's OIDC token.
  issuer text,
  subject text,
  user_id bigint,
  installation_id bigint,
  -- What GitHub was asked to limit it to.
  narrowing jsonb,
  primary key (token_sha256, request_id)
);
create index on hubgate.token_records (issued_at);
create index on hubgate.token_records (service, issued_at);

alter table hubgate.token_records enable row level security, force row level security;
create policy owner on hubgate.token_records to current_user using (true);

grant select (ctid, issued_at), update (issued_at), delete,
  insert (token_sha256, request_id, service, issuer, subject, user_id, installation_id, narrowing)
  on hubgate.token_records to hubgate_cron;
create policy adds on hubgate.token_records for insert to hubgate_cron with check (true);
create policy cron on hubgate.token_records to hubgate_cron
  using (issued_at <= now() - interval '90 days') with check (false);

grant select on hubgate.token_records to hubgate_app;
create policy app on hubgate.token_records for select to hubgate_app using (true);

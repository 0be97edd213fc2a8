-- When a fresh installation token was last asked for. No process reuses one from before then.

create table hubgate.token_renewals (
  -- The hash of an installation and a narrowing.
  key text collate "C" primary key,
  renewed_at timestamptz not null
);
alter table hubgate.token_renewals enable row level security, force row level security;
create policy owner on hubgate.token_renewals to current_user using (true);

grant select, insert, update, delete on hubgate.token_renewals to hubgate_cron;
create policy cron on hubgate.token_renewals to hubgate_cron using (true);

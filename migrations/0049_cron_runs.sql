-- When each cron last ran. A row is made when it is first needed, so that a backup restores into a new database.
create table hubgate.cron_runs (
  name text primary key,
  -- When a copy of `hubgate serve` last took its turn to run it.
  claimed_at timestamptz,
  succeeded_at timestamptz,
  -- When it was last found to have no work under the settings.
  needless_at timestamptz
);
alter table hubgate.cron_runs enable row level security, force row level security;
create policy owner on hubgate.cron_runs to current_user using (true);
grant select, insert, update on hubgate.cron_runs to hubgate_cron;
create policy cron on hubgate.cron_runs to hubgate_cron using (true);
grant select on hubgate.cron_runs to hubgate_monitor;
create policy monitor on hubgate.cron_runs for select to hubgate_monitor using (true);

-- The last two runs of the cron, for a setting that needs it to run often.
alter table hubgate.outbox_service add column ran_at timestamptz, add column ran_before_at timestamptz;
grant select (ran_at, ran_before_at) on hubgate.outbox_service to hubgate_monitor;

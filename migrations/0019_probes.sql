-- A run of the cron probes even if a webhook call has just done so, but not after another run.
alter table hubgate.outbox_service add column is_probed_by_cron boolean not null default false;

-- What `hubgate.status` reads of the queue, so that it costs the same at any size. No query of the
-- sender names `delivered_at`, so none is drawn to the first index.
create index outbox_waiting_since_idx on hubgate.outbox (queued_at)
  where delivered_at is null and state in ('waiting', 'parked', 'sending');
create index outbox_dead_idx on hubgate.outbox (failed_at) where state = 'dead';
grant select (failed_at) on hubgate.outbox to hubgate_monitor;
grant select (applied_at) on hubgate.migrations to hubgate_monitor;

-- With these, neither a probe nor a sweep reads past the events that wait.

-- This comes first, as it takes the strongest lock. Asking for that later deadlocks with senders.
drop index hubgate.outbox_queued_at_idx;
create index on hubgate.outbox (attempts, due_at) where due_at is not null;
create index outbox_delivered_idx on hubgate.outbox (queued_at) where delivered_at is not null;
create index outbox_undelivered_idx on hubgate.outbox (queued_at) where delivered_at is null;

-- The X-GitHub-Hook-* headers that an event came with, by their names in lower case.

alter table hubgate.webhook_events add column hook_headers jsonb;
grant select (hook_headers) on hubgate.webhook_events to hubgate_sender;

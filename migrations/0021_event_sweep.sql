-- The cron sees when each old event came, so that it can look at a bounded number of them. As
-- before, it can delete only those that do not wait. With `not exists`, Postgres read the whole
-- queue for each statement; a scalar subquery is always a lookup.

create policy cron_sees on hubgate.webhook_events for select to hubgate_cron
  using (received_at <= now() - interval '7 days');
alter policy cron on hubgate.webhook_events using (
  received_at <= now() - interval '7 days'
  and (select o.delivered_at is null from hubgate.outbox o where o.guid = webhook_events.guid) is not true);

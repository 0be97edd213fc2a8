-- The sender reads an event only while that is being sent. The earlier functions say so with `is_leased`.
alter policy sender on hubgate.webhook_events
  using ((select o.state = 'sending' or o.is_leased from hubgate.outbox o where o.guid = webhook_events.guid));

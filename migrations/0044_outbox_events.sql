-- An event's row in the queue goes with the event.

-- In the order in which a webhook takes them.
lock hubgate.webhook_events, hubgate.outbox in share row exclusive mode;
-- Validating would read every delivered row, and `session-gc` deletes those anyway.
alter table hubgate.outbox add foreign key (guid) references hubgate.webhook_events on delete cascade not valid;
delete from hubgate.outbox o
where delivered_at is null and not exists (select from hubgate.webhook_events e where e.guid = o.guid);

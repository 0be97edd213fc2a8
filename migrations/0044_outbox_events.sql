-- An event's row in the queue goes with the event.

-- In the order in which a webhook takes them.
lock hubgate.webhook_events, hubgate.outbox in share row exclusive mode;
delete from hubgate.outbox o where not exists (select from hubgate.webhook_events e where e.guid = o.guid);
alter table hubgate.outbox add foreign key (guid) references hubgate.webhook_events on delete cascade;

-- False until an event or a check says otherwise. The events of an installation do not tell.
alter table hubgate.installation_repositories add archived boolean not null default false;

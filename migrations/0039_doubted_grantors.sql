-- An event has cast doubt on what admitted them, so GitHub must be asked before the next token.
alter table hubgate.grantors add is_doubted boolean not null default false;
grant select (is_doubted), update (is_doubted) on hubgate.grantors to hubgate_webhook;

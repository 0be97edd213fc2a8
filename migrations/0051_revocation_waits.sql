-- How long a token has waited to be revoked. `revoke_at` moves with each failure, so the first keeps it.
alter table hubgate.held_tokens
  add queued_at timestamptz,
  -- Whether no key opened it when it was last tried.
  add is_unreadable boolean not null default false;
create index held_tokens_waiting_since_idx on hubgate.held_tokens (is_unreadable, coalesce(queued_at, revoke_at))
  where coalesce(queued_at, revoke_at) is not null;
grant select (queued_at, is_unreadable) on hubgate.held_tokens to hubgate_monitor;

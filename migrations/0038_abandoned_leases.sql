-- As in held_tokens: when a refresh's lease last ran out without being released.
alter table hubgate.auth_sessions add lease_abandoned_at timestamptz;

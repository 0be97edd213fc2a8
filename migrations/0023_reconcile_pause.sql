-- Until when GitHub has told the whole app to wait.
alter table hubgate.reconcile_runs add column paused_until timestamptz;

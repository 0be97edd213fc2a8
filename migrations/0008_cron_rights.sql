-- A repair removes an installation through hubgate.remove_installation, which has its own rights.

revoke delete on hubgate.installations from hubgate_cron;

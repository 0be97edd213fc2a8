alter table hubgate.grants add seal text;

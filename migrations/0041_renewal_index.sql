-- So that each fresh token finds the old notes without reading the rest.
create index on hubgate.token_renewals (renewed_at);

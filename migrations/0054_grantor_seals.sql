alter table hubgate.grantors add admission_seal text, add profile_seal text;

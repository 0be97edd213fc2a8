mod crons;
pub(super) mod sweeps;

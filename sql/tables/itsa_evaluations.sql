-- One row per figure of ITSA as a whole, on sites made from a public data set with injected patterns.
CREATE TABLE itsa_evaluations (
    dataset VARCHAR, -- the data set's name
    profile VARCHAR, -- quick, standard or paper: how much was run
    sites VARCHAR, -- the series that served as sites, joined by commas
    seed INTEGER, -- the random seed, from 0
    part VARCHAR, -- local, time-warped, time-warped and faint, whole series, groups, described groups or disclosure
    method VARCHAR, -- ITSA's own way of doing that part, or a baseline
    metric VARCHAR, -- the figure's name
    value DOUBLE, -- the figure
    dagster_run_id VARCHAR -- the run that computed it
);

-- One row per figure of ITSA as a whole, on sites made from a public data set with injected patterns.
CREATE TABLE itsa_evaluations (
    dataset VARCHAR,
    profile VARCHAR,
    sites VARCHAR,
    seed INTEGER,
    part VARCHAR, -- local, time-warped, time-warped and faint, groups or disclosure
    method VARCHAR,
    metric VARCHAR,
    value DOUBLE,
    dagster_run_id VARCHAR
);

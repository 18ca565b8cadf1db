-- One figure of one method, over the series of one variant of a data set. An undefined figure is NULL.
CREATE TABLE evaluations (
    dataset VARCHAR,
    variant VARCHAR,
    method VARCHAR,
    protocol VARCHAR, -- strict, paper, or oracle: a strict run at the best threshold for its test labels
    profile VARCHAR,
    seed INTEGER,
    metric VARCHAR,
    value DOUBLE,
    mlflow_run_id VARCHAR,
    dagster_run_id VARCHAR, -- the run that fitted the models
    caveats VARCHAR,
    cap VARCHAR -- what the profile left out
);

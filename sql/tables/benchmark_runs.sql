-- What became of one method on one variant of a data set, whether or not it gave figures.
CREATE TABLE benchmark_runs (
    dataset VARCHAR,
    variant VARCHAR,
    method VARCHAR,
    protocol VARCHAR,
    profile VARCHAR,
    status VARCHAR, -- done, no data, does not apply, failed, or out of date
    reason VARCHAR,
    is_floor BOOLEAN,
    causal BOOLEAN,
    seeds INTEGER,
    series INTEGER,
    caveats VARCHAR,
    cap VARCHAR,
    data_version VARCHAR,
    dagster_run_id VARCHAR
);

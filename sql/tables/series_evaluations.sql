-- The figures of `evaluations`, for each series alone.
CREATE TABLE series_evaluations (
    dataset VARCHAR,
    variant VARCHAR,
    series VARCHAR,
    method VARCHAR,
    protocol VARCHAR,
    profile VARCHAR,
    seed INTEGER,
    metric VARCHAR,
    value DOUBLE,
    caveats VARCHAR,
    cap VARCHAR
);

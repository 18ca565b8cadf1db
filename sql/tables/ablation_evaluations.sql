-- The figures of `series_evaluations`, for a method with one part changed or taken out.
CREATE TABLE ablation_evaluations (
    dataset VARCHAR,
    variant VARCHAR,
    series VARCHAR,
    method VARCHAR,
    ablation VARCHAR,
    protocol VARCHAR,
    profile VARCHAR,
    seed INTEGER,
    metric VARCHAR,
    value DOUBLE,
    caveats VARCHAR,
    cap VARCHAR
);

-- When a method that watches for drift found that a site's normal behaviour had changed.
CREATE TABLE drift_signals (
    site VARCHAR,
    timestamp TIMESTAMP,
    source VARCHAR -- 'monitoring', at most once a day; or the live scorer that saw it
);

-- One row per site and time. The alarm threshold is 1; rows of the warm-up have no score, unless they break a limit.
CREATE TABLE scores (
    site VARCHAR,
    timestamp TIMESTAMP,
    score DOUBLE,
    alarm BOOLEAN,
    warmup BOOLEAN,
    model_id VARCHAR,
    chosen_detector VARCHAR, -- NULL unless the method chooses among detectors
    broken_limits VARCHAR -- the limits that the row breaks, as JSON such as {"temp": 90.0}; else NULL
);

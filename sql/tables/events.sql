-- One row per incident.
CREATE TABLE events (
    event_id VARCHAR,
    site VARCHAR,
    start TIMESTAMP, -- with "end", the fault's own extent
    "end" TIMESTAMP,
    severity DOUBLE,
    kind VARCHAR,
    channels VARCHAR,
    explanation VARCHAR,
    peak TIMESTAMP, -- where the top channel was furthest from what was expected
    top_channel VARCHAR,
    expected DOUBLE,
    observed DOUBLE,
    peak_score DOUBLE, -- the highest score
    peak_score_at TIMESTAMP,
    model_id VARCHAR, -- NULL for a limit that was broken in the warm-up
    receipts INTEGER[], -- the files behind its rows and the earlier rows that its scores depend on
    code_version VARCHAR,
    dagster_run_id VARCHAR,
    found_at TIMESTAMP,
    raised TIMESTAMP, -- the first alarm, from which the id comes
    status VARCHAR, -- ongoing, ended or new normal
    excess DOUBLE, -- observed less expected in all, where the channel adds up; else NULL
    group_id VARCHAR, -- shared by repeats of one fault
    knowledge_id VARCHAR, -- the holidays, limits and so on that applied, kept in lake/knowledge; NULL if none
    quieted_by VARCHAR -- the event whose verdict in `feedback` keeps this one quiet, which may be itself; else NULL
);

-- One row per incident.
CREATE TABLE events (
    event_id VARCHAR, -- from the site and the first alarm; it stays as the incident grows
    site VARCHAR, -- the site's name
    start TIMESTAMP, -- the fault's first row; in UTC if the site's zone is known, else as written
    "end" TIMESTAMP, -- the fault's last row
    severity DOUBLE, -- grows with how far out it was and for how long; about 7 for a plain fault of an hour
    kind VARCHAR, -- such as spike, stuck, level shift, drift or missing data
    channels VARCHAR, -- up to five, the most to blame first, joined by commas
    explanation VARCHAR, -- what happened, in a sentence
    peak TIMESTAMP, -- where the top channel was furthest from what was expected
    top_channel VARCHAR, -- the channel most to blame
    expected DOUBLE, -- what was expected of the top channel at the peak, or the limit that it broke
    observed DOUBLE, -- what it read at the peak; for a register, its rise per step
    peak_score DOUBLE, -- its highest score
    peak_score_at TIMESTAMP, -- the row with that score
    model_id VARCHAR, -- the model that gave its highest score; NULL for a limit that was broken in the warm-up
    receipts INTEGER[], -- the files behind its rows and the earlier rows that its scores depend on
    code_version VARCHAR, -- the release, and a digest of the code that ran
    dagster_run_id VARCHAR, -- the run that found this version
    found_at TIMESTAMP, -- when this version was recorded, in UTC
    raised TIMESTAMP, -- the first alarm, from which the id comes
    status VARCHAR, -- ongoing, ended or new normal
    excess DOUBLE, -- observed less expected in all, where the channel adds up; else NULL
    group_id VARCHAR, -- shared by repeats of one fault
    knowledge_id VARCHAR, -- the holidays, limits and so on that applied, kept in lake/knowledge; NULL if none
    quieted_by VARCHAR -- the event whose verdict in `feedback` keeps this one quiet, which may be itself; else NULL
);

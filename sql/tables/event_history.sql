-- Every version of every event, including those that a correction or a rollback has since removed.
CREATE TABLE event_history (
    event_id VARCHAR, -- from the site and the first alarm; it stays as the incident grows
    site VARCHAR, -- the site's name
    start TIMESTAMP, -- the fault's first row; in UTC if the site's zone is known, else as written
    "end" TIMESTAMP, -- the fault's last row
    severity DOUBLE, -- grows with how far out it was and for how long; about 7 for a plain fault of an hour
    kind VARCHAR, -- such as spike, stuck, level shift, drift or missing data
    channels VARCHAR, -- up to five, the most to blame first, joined by commas
    explanation VARCHAR, -- what happened, in a sentence
    model_id VARCHAR, -- the model that gave its highest score; NULL for a limit that was broken in the warm-up
    receipts INTEGER[], -- the files behind its rows and the earlier rows that its scores depend on
    code_version VARCHAR, -- the release, and a digest of the code that ran
    dagster_run_id VARCHAR, -- the run that found this version
    found_at TIMESTAMP, -- when this version was recorded, in UTC
    raised TIMESTAMP, -- the first alarm, from which the id comes
    status VARCHAR, -- ongoing, ended or new normal
    knowledge_id VARCHAR -- the holidays, limits and so on that applied, kept in lake/knowledge; NULL if none
);

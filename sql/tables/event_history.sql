-- Every version of every event, including those that a correction or a rollback has since removed.
CREATE TABLE event_history (
    event_id VARCHAR,
    site VARCHAR,
    start TIMESTAMP,
    "end" TIMESTAMP,
    severity DOUBLE,
    kind VARCHAR,
    channels VARCHAR,
    explanation VARCHAR,
    model_id VARCHAR,
    receipts INTEGER[],
    code_version VARCHAR,
    dagster_run_id VARCHAR,
    found_at TIMESTAMP,
    raised TIMESTAMP,
    status VARCHAR,
    knowledge_id VARCHAR
);

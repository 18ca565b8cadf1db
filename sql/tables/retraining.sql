-- Each decision between a champion and a challenger, and each rollback.
CREATE TABLE retraining (
    site VARCHAR,
    decided_at TIMESTAMP,
    trigger VARCHAR, -- 'schedule', 'drift' or 'user'
    outcome VARCHAR, -- 'promoted', 'rejected' or 'rolled back'
    reason VARCHAR,
    champion_id VARCHAR,
    challenger_id VARCHAR,
    first_day DATE, -- the first that a promoted challenger scores
    basis VARCHAR, -- 'labels' or 'injected faults'
    trial_start TIMESTAMP,
    trial_end TIMESTAMP,
    champion_f1 DOUBLE,
    challenger_f1 DOUBLE,
    champion_false_alarm_rate DOUBLE,
    challenger_false_alarm_rate DOUBLE,
    dagster_run_id VARCHAR,
    superseded_at TIMESTAMP -- when a backfill decided otherwise; null while the decision holds
);

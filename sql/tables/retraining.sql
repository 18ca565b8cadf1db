-- Each decision between a champion and a challenger, and each rollback.
CREATE TABLE retraining (
    site VARCHAR, -- the site's name
    decided_at TIMESTAMP, -- when it was decided, in UTC
    trigger VARCHAR, -- what started it: 'schedule', 'drift', 'user' or 'backfill'
    outcome VARCHAR, -- 'promoted', 'rejected', 'rolled back', or 'kept': the days after a backfill keep their model
    reason VARCHAR, -- why, in words
    champion_id VARCHAR, -- the model that was in use; of a rollback, the one withdrawn
    challenger_id VARCHAR, -- the model that was tried, or kept; NULL for a rollback
    first_day DATE, -- the first day that a promoted challenger scores
    basis VARCHAR, -- what F1 was measured on: 'labels' or 'injected faults'; NULL without a trial
    trial_start TIMESTAMP, -- the first row on which the two were compared
    trial_end TIMESTAMP, -- the last such row
    champion_f1 DOUBLE, -- the champion's F1 on trial
    challenger_f1 DOUBLE, -- the challenger's F1 on trial
    champion_false_alarm_rate DOUBLE, -- the share of normal rows on trial where the champion raised an alarm
    challenger_false_alarm_rate DOUBLE, -- the same for the challenger
    dagster_run_id VARCHAR, -- the run that decided; NULL if the outcome is 'rolled back' or 'kept'
    superseded_at TIMESTAMP -- when a backfill decided otherwise; NULL while the decision holds
);

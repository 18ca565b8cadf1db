-- Which model, settings, code and runs raised each event? Covers events that were later removed.
CREATE VIEW event_lineage AS
SELECT
    e.event_id, e.site, e.start, e."end",
    e.event_id IN (SELECT event_id FROM events) AS is_current,
    e.code_version, e.dagster_run_id, e.receipts,
    m.model_id, m.method, m.budget, m.mlflow_run_id, m.mlflow_name, m.mlflow_version,
    m.train_start, m.train_end, m.train_rows, m.receipts AS train_receipts,
    e.knowledge_id, e.model_id AS scored_by
FROM event_history AS e
LEFT JOIN models AS m USING (model_id)
QUALIFY row_number() OVER (PARTITION BY e.event_id ORDER BY e.found_at DESC) = 1;
--   event_id, site, start, end: as in event_history
--   is_current BOOLEAN: false once a correction, a setting or a rollback has removed it
--   code_version, dagster_run_id, receipts: as in event_history
--   model_id VARCHAR: its model, in `models`; NULL if there is no such record
--   method, budget, mlflow_run_id, mlflow_name, mlflow_version: as in models
--   train_start TIMESTAMP: its model's first training row
--   train_end TIMESTAMP: its model's last training row
--   train_rows BIGINT: how many rows its model was trained on
--   train_receipts INTEGER[]: the files behind those rows
--   knowledge_id: as in event_history
--   scored_by VARCHAR: the model that the event itself names, even if that has no record

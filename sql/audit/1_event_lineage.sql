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

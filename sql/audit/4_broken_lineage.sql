-- Which events lack a link, or were scored by a model that had seen their rows? Empty in a sound home.
CREATE VIEW broken_lineage AS
SELECT event_id, 'its model has no record' AS problem FROM event_lineage WHERE model_id IS NULL AND scored_by IS NOT NULL
UNION ALL
SELECT event_id, 'its model is not in MLflow' FROM event_lineage WHERE model_id IS NOT NULL AND mlflow_run_id IS NULL
UNION ALL
SELECT event_id, 'its model was trained on its rows' FROM event_lineage WHERE train_end >= "end"
UNION ALL
SELECT DISTINCT event_id, 'a source file has no receipt' FROM event_sources WHERE sha256 IS NULL;
--   event_id: as in event_history
--   problem VARCHAR: what is missing or wrong, in words

-- Which bytes are behind each event, as scored rows or as its model's training rows?
CREATE VIEW event_sources AS
WITH used AS (
    SELECT event_id, site, 'scoring' AS used_for, unnest(receipts) AS receipt FROM event_lineage
    UNION ALL
    SELECT event_id, site, 'training', unnest(train_receipts) FROM event_lineage
)
SELECT event_id, site, used_for, receipt, file, sha256, received_at
FROM used
LEFT JOIN source_files USING (receipt, site);
--   event_id, site: as in event_history
--   used_for VARCHAR: 'scoring' or 'training'
--   receipt, file, sha256, received_at: as in source_files

-- Which scores make up each current event?
CREATE VIEW event_scores AS
SELECT e.event_id, s.*
FROM events AS e
JOIN scores AS s ON s.site = e.site AND s.timestamp BETWEEN e.start AND e."end";
--   event_id: as in events
--   site, timestamp, score, alarm, warmup, model_id, chosen_detector, broken_limits: as in scores

-- ITSA's figures, over the seeds.
CREATE VIEW itsa_results AS
SELECT dataset, profile, part, method, metric, avg(value) AS mean, stddev_samp(value) AS sd, count(value) AS seeds
FROM itsa_evaluations
GROUP BY ALL
ORDER BY ALL;
--   dataset, profile, part, method, metric: as in itsa_evaluations
--   mean DOUBLE: the figure's mean over seeds
--   sd DOUBLE: its standard deviation over seeds
--   seeds BIGINT: how many seeds gave it

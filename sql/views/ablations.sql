-- Each method that has ablations beside them, itself as 'none': the mean over seeds, and in f1_sd their standard
-- deviation. A NULL series stands for the mean over all of them.
CREATE VIEW ablations AS
WITH figures AS (
    FROM ablation_evaluations
    UNION ALL BY NAME
    SELECT *, 'none' AS ablation
    FROM series_evaluations
    SEMI JOIN ablation_evaluations USING (dataset, variant, method, protocol, profile)
),
by_seed AS (
    SELECT dataset, variant, series, method, protocol, profile, ablation, seed, metric, avg(value) AS value
    FROM figures
    GROUP BY dataset, variant, method, protocol, profile, ablation, seed, metric, ROLLUP (series)
)
SELECT
    dataset, variant, series, method, protocol, profile, ablation,
    avg(value) FILTER (metric = 'f1') AS f1,
    stddev_samp(value) FILTER (metric = 'f1') AS f1_sd,
    avg(value) FILTER (metric = 'precision') AS "precision",
    avg(value) FILTER (metric = 'recall') AS recall,
    avg(value) FILTER (metric = 'false_alarm_rate') AS false_alarm_rate,
    avg(value) FILTER (metric = 'auc_pr') AS auc_pr,
    avg(value) FILTER (metric = 'roc_auc') AS roc_auc
FROM by_seed
GROUP BY ALL
ORDER BY dataset, variant, series NULLS FIRST, method, protocol, profile, f1 DESC;
--   dataset, variant: as in ablation_evaluations
--   series VARCHAR: the series; NULL for the mean over all of them
--   method, protocol, profile: as in ablation_evaluations
--   ablation VARCHAR: the part that was changed or taken out; 'none' for the method itself
--   f1 DOUBLE: F1, row by row; the mean over seeds
--   f1_sd DOUBLE: the standard deviation of f1 over seeds
--   precision DOUBLE: the share of alarms that are on anomalous rows; the mean over seeds
--   recall DOUBLE: the share of anomalous rows with an alarm; the mean over seeds
--   false_alarm_rate DOUBLE: the share of normal rows with an alarm; the mean over seeds
--   auc_pr DOUBLE: average precision; the mean over seeds
--   roc_auc DOUBLE: the area under the ROC curve; the mean over seeds

-- Each run with its figures: the mean over seeds, and in the _sd columns their standard deviation.
CREATE VIEW benchmark_results AS
WITH figures AS (
    SELECT
        dataset, variant, method, protocol, profile,
        avg(value) FILTER (metric = 'auc_pr') AS auc_pr,
        stddev_samp(value) FILTER (metric = 'auc_pr') AS auc_pr_sd,
        avg(value) FILTER (metric = 'vus_pr') AS vus_pr,
        stddev_samp(value) FILTER (metric = 'vus_pr') AS vus_pr_sd,
        avg(value) FILTER (metric = 'roc_auc') AS roc_auc,
        stddev_samp(value) FILTER (metric = 'roc_auc') AS roc_auc_sd,
        avg(value) FILTER (metric = 'vus_roc') AS vus_roc,
        stddev_samp(value) FILTER (metric = 'vus_roc') AS vus_roc_sd,
        avg(value) FILTER (metric = 'f1') AS f1,
        stddev_samp(value) FILTER (metric = 'f1') AS f1_sd,
        avg(value) FILTER (metric = 'precision') AS "precision",
        avg(value) FILTER (metric = 'recall') AS recall,
        avg(value) FILTER (metric = 'false_alarm_rate') AS false_alarm_rate,
        avg(value) FILTER (metric = 'events_found') AS events_found,
        avg(value) FILTER (metric = 'delay_rows') AS delay_rows,
        avg(value) FILTER (metric = 'tune_seconds') AS tune_seconds,
        avg(value) FILTER (metric = 'fit_seconds') AS fit_seconds,
        avg(value) FILTER (metric = 'score_seconds') AS score_seconds,
        avg(value) FILTER (metric = 'peak_memory_mb') AS peak_memory_mb
    FROM evaluations
    GROUP BY ALL
),
both_classes AS (
    SELECT dataset, variant, method, protocol, profile, count(DISTINCT series) FILTER (value IS NOT NULL) AS series_ranked
    FROM series_evaluations
    WHERE metric = 'auc_pr'
    GROUP BY ALL
)
SELECT *
FROM benchmark_runs
LEFT JOIN both_classes USING (dataset, variant, method, protocol, profile)
LEFT JOIN figures USING (dataset, variant, method, protocol, profile);
--   dataset, variant, method, protocol, profile, status, reason, is_floor, causal: as in benchmark_runs
--   seeds, series, caveats, cap, data_version, dagster_run_id: as in benchmark_runs
--   series_ranked BIGINT: how many series have both classes among their test rows, and so an AUC-PR
--   auc_pr DOUBLE: average precision; the mean over seeds
--   auc_pr_sd DOUBLE: the standard deviation of auc_pr over seeds
--   vus_pr DOUBLE: the volume under the precision-recall surface; the mean over seeds
--   vus_pr_sd DOUBLE: the standard deviation of vus_pr over seeds
--   roc_auc DOUBLE: the area under the ROC curve; the mean over seeds
--   roc_auc_sd DOUBLE: the standard deviation of roc_auc over seeds
--   vus_roc DOUBLE: the volume under the ROC surface; the mean over seeds
--   vus_roc_sd DOUBLE: the standard deviation of vus_roc over seeds
--   f1 DOUBLE: F1, row by row; the mean over seeds
--   f1_sd DOUBLE: the standard deviation of f1 over seeds
--   precision DOUBLE: the share of alarms that are on anomalous rows; the mean over seeds
--   recall DOUBLE: the share of anomalous rows with an alarm; the mean over seeds
--   false_alarm_rate DOUBLE: the share of normal rows with an alarm; the mean over seeds
--   events_found DOUBLE: the share of labelled runs with an alarm; the mean over seeds
--   delay_rows DOUBLE: rows from a found run's start to its first alarm; the mean over seeds
--   tune_seconds DOUBLE: wall time of tuning; the mean over seeds
--   fit_seconds DOUBLE: wall time of fitting, with the threshold; the mean over seeds
--   score_seconds DOUBLE: wall time of scoring; the mean over seeds
--   peak_memory_mb DOUBLE: the rise in resident memory while fitting and scoring; the mean over seeds

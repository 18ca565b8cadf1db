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

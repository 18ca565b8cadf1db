-- The strict results, ranked by AUC-PR within each data set, variant and profile. The floors are always among them.
CREATE VIEW leaderboard AS
SELECT
    dataset, variant, profile,
    CASE WHEN auc_pr IS NOT NULL THEN rank() OVER (board ORDER BY auc_pr DESC NULLS LAST) END AS rank,
    method,
    max(auc_pr) FILTER (is_floor) OVER board AS best_floor_auc_pr,
    CASE WHEN NOT is_floor THEN auc_pr > best_floor_auc_pr END AS beats_floors,
    * EXCLUDE (dataset, variant, profile, method, protocol)
FROM benchmark_results
WHERE protocol = 'strict'
WINDOW board AS (PARTITION BY dataset, variant, profile)
ORDER BY dataset, variant, profile, rank NULLS LAST, method;
--   dataset, variant, profile: as in benchmark_results
--   rank BIGINT: its place by AUC-PR, from 1; NULL if it has no figures
--   method: as in benchmark_results
--   best_floor_auc_pr DOUBLE: the highest AUC-PR among the floors
--   beats_floors BOOLEAN: whether its AUC-PR is higher than that; NULL for a floor
--   status, reason, is_floor, causal, seeds, series, caveats, cap, data_version: as in benchmark_results
--   dagster_run_id, series_ranked, auc_pr, auc_pr_sd, vus_pr, vus_pr_sd, roc_auc, roc_auc_sd: as in benchmark_results
--   vus_roc, vus_roc_sd, f1, f1_sd, precision, recall, false_alarm_rate, events_found: as in benchmark_results
--   delay_rows, tune_seconds, fit_seconds, score_seconds, peak_memory_mb: as in benchmark_results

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

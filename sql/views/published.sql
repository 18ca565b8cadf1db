CREATE VIEW published_figures AS
SELECT paper, dataset, variant, series, unnest(map_keys(figures)) AS method, metric,
    unnest(map_values(figures)) AS published, setting
FROM published_rows;

-- Each published figure beside ours under each protocol, for every profile that has run.
CREATE VIEW published_comparison AS
WITH ours AS (
    SELECT
        dataset, variant, series, method, metric, profile,
        avg(value) FILTER (protocol = 'paper') AS ours_paper,
        avg(value) FILTER (protocol = 'oracle') AS ours_oracle,
        avg(value) FILTER (protocol = 'strict') AS ours_strict,
        any_value(caveats) AS caveats,
        any_value(cap) AS cap
    FROM (FROM evaluations UNION ALL BY NAME FROM series_evaluations)
    GROUP BY ALL
)
SELECT theirs.*, ours.* EXCLUDE (dataset, variant, series, method, metric)
FROM published_figures AS theirs
LEFT JOIN ours
    ON (ours.dataset, ours.variant, ours.method, ours.metric) = (theirs.dataset, theirs.variant, theirs.method, theirs.metric)
    AND ours.series IS NOT DISTINCT FROM theirs.series
ORDER BY paper, theirs.dataset, theirs.variant, setting, profile, theirs.metric, published DESC, theirs.method;

-- The figures that the papers report, one to a row.
CREATE VIEW published_figures AS
SELECT paper, dataset, variant, series, unnest(map_keys(figures)) AS method, metric,
    unnest(map_values(figures)) AS published, setting
FROM published_rows;
--   paper, dataset, variant, series: as in published_rows
--   method VARCHAR: the method that the figure is of
--   metric: as in published_rows
--   published DOUBLE: the figure that the paper reports
--   setting: as in published_rows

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
--   paper, dataset, variant, series, method, metric, published, setting: as in published_figures
--   profile VARCHAR: the profile of our figures; NULL if we have none
--   ours_paper DOUBLE: our figure under the paper's protocol; the mean over seeds
--   ours_oracle DOUBLE: our figure from a strict run, at the best threshold for its test labels
--   ours_strict DOUBLE: our figure under the strict protocol
--   caveats, cap: as in evaluations

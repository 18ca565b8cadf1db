-- The figures that the papers report, filed under our nearest data set, variant and series (NULL for all of them).
-- `setting` says how theirs differs. Belhadi et al. 2021 give their results only as plots.
CREATE VIEW published_figures AS
SELECT paper, dataset, variant, series, unnest(map_keys(figures)) AS method, metric,
    unnest(map_values(figures))::DOUBLE AS published, setting
FROM (VALUES
    ('Ghanim and Awad 2025', 'lead', 'original', NULL, 'f1',
     '22 meters; windows judged, threshold from the test labels',
     MAP {'copod': 0.532, 'ecod': 0.532, 'knn': 0.702, 'ocsvm': 0.003, 'iforest': 0.579, 'usad': 0.003, 'rlad': 0.727}),
    ('Ghanim and Awad 2025', 'opsd', 'global', 'DE', 'f1',
     'German load, 5 % injected at random; windows judged, threshold from the test labels',
     MAP {'copod': 0.361, 'ecod': 0.414, 'knn': 1.0, 'ocsvm': 0.624, 'iforest': 0.902, 'usad': 0.925}),
    ('Ghanim and Awad 2025', 'opsd', 'scattered', 'DE', 'f1',
     'German load, 5 % injected at random; windows judged, thresholds and rewards from the test labels',
     MAP {'rlad': 0.989}),
    ('Ghanim and Awad 2025', 'opsd', 'global', 'FR', 'f1',
     'French load, 2 % injected; windows judged, threshold from the test labels',
     MAP {'copod': 0.283, 'ecod': 0.241, 'knn': 1.0, 'ocsvm': 0.093, 'iforest': 0.922, 'usad': 0.286, 'rlad': 0.962}),
    ('Ghanim and Awad 2025', 'opsd', 'local', 'FR', 'f1',
     'French load, 2 % injected; windows judged, threshold from the test labels',
     MAP {'copod': 0.088, 'ecod': 0.117, 'knn': 0.99, 'ocsvm': 0.016, 'iforest': 0.865, 'usad': 0.105, 'rlad': 0.931}),
    ('Ghanim and Awad 2025', 'opsd', 'clustered', 'FR', 'f1',
     'French load, 2 % injected; windows judged, threshold from the test labels',
     MAP {'copod': 0.611, 'ecod': 0.594, 'knn': 0.965, 'ocsvm': 0.611, 'iforest': 0.852, 'usad': 0.747, 'rlad': 0.963}),
    ('Raeiszadeh et al. 2024', 'kddcup99', 'original', 'thinned', 'roc_auc',
     '1.77 % anomalies, where the public file has 80 %',
     MAP {'sapdad': 0.8971}),
    ('Raeiszadeh et al. 2024', 'iotid20', 'original', NULL, 'roc_auc',
     'Said to be 6 % attacks; the public file is 94 % attacks, and shuffled',
     MAP {'sapdad': 0.8066}),
    ('Raeiszadeh et al. 2024', 'wustl', 'original', NULL, 'roc_auc',
     'Scored as a stream, with drift adaptation',
     MAP {'sapdad': 0.8308}),
    ('Li et al. 2022', 'air_quality', 'offsets', NULL, 'f1',
     'Chinese cities; supervised, labelled by pollution limits',
     MAP {'corr_gin': 0.92}),
    ('Li et al. 2022', 'air_quality', 'offsets', NULL, 'roc_auc',
     'Chinese cities; supervised, labelled by pollution limits',
     MAP {'corr_gin': 0.96}),
    ('Li et al. 2022', 'air_quality', 'offsets', NULL, 'f1',
     'An Italian town; supervised, on 827 rows repeated, so test rows were trained on',
     MAP {'corr_gin': 0.9}),
    ('Li et al. 2022', 'air_quality', 'offsets', NULL, 'roc_auc',
     'An Italian town; supervised, on 827 rows repeated, so test rows were trained on',
     MAP {'corr_gin': 0.98}),
    ('Li et al. 2022', NULL, NULL, NULL, 'f1',
     'Transformer oil gases; private',
     MAP {'corr_gin': 0.95}),
    ('Li et al. 2022', NULL, NULL, NULL, 'roc_auc',
     'Transformer oil gases; private',
     MAP {'corr_gin': 0.95}),
    ('Tian et al. 2024', 'ecg5000', 'original', NULL, 'f1',
     'Every method has recall 0.9999, which suggests point adjustment',
     MAP {'usad': 0.9869, 'mstsad': 0.9991}),
    ('Tian et al. 2024', 'gas_pipeline', 'original', NULL, 'f1',
     'Possibly point-adjusted; its share of anomalies is not that of the public files',
     MAP {'usad': 0.7691, 'mstsad': 0.8003}),
    ('Tian et al. 2024', 'occupancy', 'original', NULL, 'f1',
     'Possibly point-adjusted; its share of anomalies is not that of the public files',
     MAP {'usad': 0.9185, 'mstsad': 0.9557}),
    ('Tian et al. 2024', 'swat', 'original', NULL, 'f1',
     'Possibly point-adjusted',
     MAP {'usad': 0.7567, 'mstsad': 0.8273})
) AS reported (paper, dataset, variant, series, metric, setting, figures);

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

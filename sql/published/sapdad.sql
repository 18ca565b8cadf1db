INSERT INTO published_rows (paper, dataset, variant, series, metric, setting, figures) VALUES
    ('Raeiszadeh et al. 2024', 'kddcup99', 'original', 'thinned', 'roc_auc',
     '1.77 % anomalies, where the public file has 80 %',
     MAP {'sapdad': 0.8971}),
    ('Raeiszadeh et al. 2024', 'iotid20', 'original', NULL, 'roc_auc',
     'Said to be 6 % attacks; the public file is 94 % attacks, and shuffled',
     MAP {'sapdad': 0.8066}),
    ('Raeiszadeh et al. 2024', 'wustl', 'original', NULL, 'roc_auc',
     'Scored as a stream, with drift adaptation',
     MAP {'sapdad': 0.8308});

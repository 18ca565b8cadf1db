INSERT INTO published_rows (paper, dataset, variant, series, metric, setting, figures) VALUES
    ('Raeiszadeh et al. 2024', 'kddcup99', 'original', 'thinned', 'roc_auc',
     '1.77 % attacks; the first 10 % for training, L and T chosen by AUC',
     MAP {'sapdad': 0.8971}),
    ('Raeiszadeh et al. 2024', 'iotid20', 'original', NULL, 'roc_auc',
     'a 1 % sample, said to be 6 % attacks; the first 10 % for training, L and T chosen by AUC',
     MAP {'sapdad': 0.8066}),
    ('Raeiszadeh et al. 2024', 'wustl', 'original', NULL, 'roc_auc',
     'the first 10 % for training, L and T chosen by AUC',
     MAP {'sapdad': 0.8308});

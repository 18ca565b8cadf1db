INSERT INTO published_rows (paper, dataset, variant, series, metric, setting, figures) VALUES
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
     MAP {'usad': 0.7567, 'mstsad': 0.8273});

"""A site's model.

fitted      `Model`: a detector with its threshold, and what explains its alarms
passes      scoring rows a few at a time
training    which rows it learns from
trial       whether a new one should replace it
saving      its state on disk
results     what it found at a site
"""

from anomaly_core.alarms.scored import Scored
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.model.fitted import FEWEST_TRAINING_ROWS, Model, rows_with_readings

__all__ = ["DEFAULT_BUDGET", "FEWEST_TRAINING_ROWS", "Model", "Scored", "rows_with_readings"]

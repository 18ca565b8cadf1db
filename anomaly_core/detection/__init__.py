"""The library's front door.

calls         `detect` and `fit`, and their keywords
site_models   a model for each site of a table
outcome       `Detection`: scores, events, the table, the report and the charts
row_table     the results beside the caller's own rows
plant_model   `PlantModel`, which scores new rows, and `load`
watched_site  one of its sites
bookmarks     where it has got to there
habits        how its first table was read
"""

from anomaly_core.detection.calls import detect, fit
from anomaly_core.detection.outcome import Detection
from anomaly_core.detection.plant_model import PlantModel, load

__all__ = ["Detection", "PlantModel", "detect", "fit", "load"]

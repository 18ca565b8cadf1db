"""What a user knows of a plant, and Plantwatch could not learn from its readings.

facts       `Knowledge`: the six keywords, checked and in one form
stretches   days and periods, as people write them
countries   public holidays
diary       those days and periods on a site's own clock
"""

from anomaly_core.knowledge.diary import Diary
from anomaly_core.knowledge.facts import KEYWORDS, NOTHING, Knowledge

__all__ = ["KEYWORDS", "NOTHING", "Diary", "Knowledge"]

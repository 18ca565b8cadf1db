"""Plantwatch's code location, as workspace.yaml names it. PLANTWATCH_HOME names the home that it serves."""

from pipelines.orchestration.location import defs

__all__ = ["defs"]

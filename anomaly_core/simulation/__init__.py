"""A simulated plant with known faults, for the demo and for tests."""

from anomaly_core.simulation.plant import Plant, simulate_plant
from anomaly_core.simulation.planted import FAULT_FREE_DAYS, PlantedFault, Tally, tally, tally_shared

__all__ = ["FAULT_FREE_DAYS", "Plant", "PlantedFault", "Tally", "simulate_plant", "tally", "tally_shared"]

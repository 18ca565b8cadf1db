"""Seeded synthetic faults with exact labels."""

from anomaly_core.injection.faults import FAULT_KINDS, apply_fault
from anomaly_core.injection.field import inject_field_faults
from anomaly_core.injection.placement import Fault

__all__ = ["FAULT_KINDS", "Fault", "apply_fault", "inject_field_faults"]

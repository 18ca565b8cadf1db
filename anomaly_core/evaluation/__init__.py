"""Splits, protocols and metrics: how a method is judged."""

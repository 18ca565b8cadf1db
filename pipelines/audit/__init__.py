"""Tracing events to their origins, and checking each link against what is stored."""

"""Groundwork that the default method and the explanations share: even steps, rolling statistics, seasons and edges."""

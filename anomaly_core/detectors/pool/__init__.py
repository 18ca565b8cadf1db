"""Six well-known detectors on sliding windows, with the tuning grids of Ghanim and Awad (2025)."""

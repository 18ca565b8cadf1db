"""The detector contract, the registry, and one module or folder per method."""

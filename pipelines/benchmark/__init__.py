"""What the benchmark assets store in a home."""

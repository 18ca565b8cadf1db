"""The plantwatch command: one module per group of commands, each importing heavy libraries only when it runs."""

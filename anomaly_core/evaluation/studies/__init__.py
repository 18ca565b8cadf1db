"""The papers' experiments that are more than one fit on one split. `reproduction/` says where each is shown."""

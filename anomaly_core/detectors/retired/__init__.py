"""What scores models that earlier releases saved. Nothing here learns, and no result of it may change."""

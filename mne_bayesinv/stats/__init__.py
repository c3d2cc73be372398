"""Statistics across subjects."""

"""The fitted inverse: applying it, its sources and regions, and its file."""

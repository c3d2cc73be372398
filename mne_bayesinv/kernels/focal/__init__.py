"""A few sources and a distributed part, seen through a head model that errs."""

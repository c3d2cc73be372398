"""Dugh: Champagne with a learned covariance in time."""

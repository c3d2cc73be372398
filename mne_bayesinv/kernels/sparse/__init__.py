"""Sparse Bayesian learning: the variances of dictionary blocks, by the evidence."""

"""Argument checks, warnings, progress, threads and files."""

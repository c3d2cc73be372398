"""Champagne, for one recording or a group."""

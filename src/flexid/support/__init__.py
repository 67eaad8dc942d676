"""Errors, array types, safe file writes and thread limits, for every other layer."""

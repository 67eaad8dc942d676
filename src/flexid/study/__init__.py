"""Synthetic loads and the paper's experiments."""

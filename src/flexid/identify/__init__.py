"""Prices and metered power in, model out."""

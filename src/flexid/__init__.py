"""Identify a physical model of a price-responsive load from prices and one meter."""

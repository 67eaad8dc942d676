"""The time series, and reading users' files into it."""

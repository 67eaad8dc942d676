"""The paper's experiments, a module each. Each takes a `Case` and returns an `Outcome`."""

"""The ways to explain a meter. To add one, write a `Candidate` in a file here and list it below."""

"""The feature sets and their registry."""

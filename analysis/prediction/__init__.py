"""Classifiers, the search over feature combinations, and validation."""

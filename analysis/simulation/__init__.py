"""Simulated coma EEG and cohorts, for the demo and the tests."""

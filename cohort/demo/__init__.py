"""The simulated demonstration study."""

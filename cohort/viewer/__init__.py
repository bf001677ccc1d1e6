"""The EEG viewer."""

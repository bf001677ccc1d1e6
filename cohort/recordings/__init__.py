"""Recordings, their epochs and their feature values."""

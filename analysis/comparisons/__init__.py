"""Descriptive analyses: each is a pure function from a patient table and settings to a document."""

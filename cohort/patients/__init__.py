"""Patients, variables, outcomes and table import."""

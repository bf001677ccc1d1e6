"""The patient table, splits, analyses, figures and reports."""

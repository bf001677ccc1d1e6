"""De-identified datasets."""

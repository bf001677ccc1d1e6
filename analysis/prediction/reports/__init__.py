"""The prediction analyses, each from a patient table and settings to a document."""

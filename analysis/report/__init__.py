"""The document that an analysis returns, its tables and its figures."""

"""Group tests, ROC analysis and agreement."""

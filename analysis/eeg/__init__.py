"""Reading, screening and cutting EEG."""

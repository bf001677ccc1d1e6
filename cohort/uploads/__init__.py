"""Taking EEG files in, from the browser and from folders."""

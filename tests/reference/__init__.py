"""Plain implementations that the tuned code is checked and timed against. They import nothing from `analysis`."""

"""Running the server: processes, status, backup and restore."""

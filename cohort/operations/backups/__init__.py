"""Backups: a folder of tables and files, with checksums, which either database can write and read."""

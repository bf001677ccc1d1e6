"""Importing tables: read, map columns, plan what would change, then apply all of it or nothing."""

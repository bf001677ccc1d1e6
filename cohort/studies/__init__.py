"""Studies, centres, members, access rules and the audit log."""

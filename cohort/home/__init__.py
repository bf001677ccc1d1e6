"""What each role has to do next."""

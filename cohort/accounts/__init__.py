"""Signing in, invitations and a study's members."""

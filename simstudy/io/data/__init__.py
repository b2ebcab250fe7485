"""Reads a user's data file into a Trial."""

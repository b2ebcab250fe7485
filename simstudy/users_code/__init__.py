"""Tells the user's code from a library's, takes its fingerprints, and pickles it for workers."""

"""Draws and analyses a block of a Study's replicates, after trying the user's code."""

"""Runs any Experiment over a grid: resuming, rechecking and stopping. It knows nothing about trials."""

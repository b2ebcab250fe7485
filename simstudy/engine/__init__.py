"""Runs any Experiment over a grid: random streams, scheduling, back ends, checkpoints. It knows no statistics."""

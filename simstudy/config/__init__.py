"""Hydra configs and overrides, and the way from them to a Study."""

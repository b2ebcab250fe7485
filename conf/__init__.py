"""Hydra configs, and the published numbers of each study."""

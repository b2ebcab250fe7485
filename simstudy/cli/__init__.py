"""Commands, and the way from a Hydra config to a Study."""

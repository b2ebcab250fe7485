"""A study run as users ask for it: its folder, the files beside its results, and replaying a replicate."""

"""Reading users' data files and writing tables."""

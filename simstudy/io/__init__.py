"""Reading users' data files, and writing files and tables."""

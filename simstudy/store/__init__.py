"""A result folder: its blocks, its result file, its locks, and the settings that it is tied to."""

"""Studies, random streams, the runner and the result store."""

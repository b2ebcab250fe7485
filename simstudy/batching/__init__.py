"""Functions of the user's that take many replicates at once."""

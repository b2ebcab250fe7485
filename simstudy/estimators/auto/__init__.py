"""The choices that a default makes for each data set: of the method, and of a variance for small trials."""

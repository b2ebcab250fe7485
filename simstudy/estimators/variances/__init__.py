"""The variances, each with its Variance record at the end of its file. Methods list those that they offer."""

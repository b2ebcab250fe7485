"""Published numbers and claims, their verdicts, and the report."""

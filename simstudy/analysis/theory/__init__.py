"""The papers' asymptotic variances, computed from a study's scenario."""

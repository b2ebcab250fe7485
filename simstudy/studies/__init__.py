"""A Study, with its axes, conditions and truth."""

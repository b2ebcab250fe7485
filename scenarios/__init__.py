"""The built-in data-generating processes, one a file."""

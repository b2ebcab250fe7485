"""A study's axes, and the form in which seeds and stored results know their values."""

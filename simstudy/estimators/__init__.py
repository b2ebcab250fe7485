"""Estimators: one implementation for simulations and for real trials."""

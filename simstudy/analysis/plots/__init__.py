"""Figures of any result. They share one style, and leave matplotlib's settings and pyplot alone."""

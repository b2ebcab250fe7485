"""Writes files, tables and pages."""

"""Across sites."""

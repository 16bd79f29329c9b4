"""Typed config, the job list, seeds, and what one job does."""

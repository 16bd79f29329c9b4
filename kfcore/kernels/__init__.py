"""Compiled loops on plain arrays, time first."""

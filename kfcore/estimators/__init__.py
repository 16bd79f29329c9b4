"""Models with known parameters: filters, smoothers, simulation."""

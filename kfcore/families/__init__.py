"""What can be fitted: parameter vectors, their bounds and their models."""

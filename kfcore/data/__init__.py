"""Series, and the ways users hand them over."""

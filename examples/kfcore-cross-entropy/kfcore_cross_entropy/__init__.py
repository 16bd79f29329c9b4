"""An optimizer, a data set and a family for kfcore."""

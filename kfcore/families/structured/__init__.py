"""Linear families whose entries are fixed, free or shared."""

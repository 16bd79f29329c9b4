"""Tables, figures and the results page, made from stored results."""

"""Stage 5: the test of a contrast, from the likelihood of values and gaps."""

"""Stage 4: protein abundances, from the values and gaps of their peptides."""

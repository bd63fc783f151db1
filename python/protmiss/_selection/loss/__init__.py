"""Stage 1: who goes missing. Fits the detection curves and the random loss."""

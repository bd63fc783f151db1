"""Stage 2: who goes missing. Fits the detection curves, the random loss, and real absence."""

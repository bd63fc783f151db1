"""Stage 1: the samples. Their conditions and batches, their noise, and plain fits of each row."""

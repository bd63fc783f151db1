"""Sample sheets: read one, find the role of each column, or draft one from the sample names."""

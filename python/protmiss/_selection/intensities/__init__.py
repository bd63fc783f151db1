"""Stage 3: what the missing values were. Fits a mixture over rows, and gives each gap its posterior."""

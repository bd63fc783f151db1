"""The file of draws, which `Imputation.save` writes."""

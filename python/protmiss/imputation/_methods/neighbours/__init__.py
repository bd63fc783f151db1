"""Imputers that borrow from the nearest rows or samples."""

"""Prepare a table of modified sites, and the proteome beside it, for a joint test."""

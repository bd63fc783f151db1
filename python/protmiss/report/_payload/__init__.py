"""The numbers that the page carries, from which its scripts in `_assets/` draw every plot and table."""

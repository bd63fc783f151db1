"""What each plot shows, as numbers. matplotlib draws them here, and a browser in the report."""

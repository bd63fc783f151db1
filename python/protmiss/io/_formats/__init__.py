"""From bytes to a `Table`, with a module for each container."""

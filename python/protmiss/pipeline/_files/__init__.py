"""What a run writes: the files' names, their contents, and the thread that writes them."""

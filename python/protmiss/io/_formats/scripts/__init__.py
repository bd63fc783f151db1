"""Scripts that run by path in a child process. A sibling named like a library would shadow it."""

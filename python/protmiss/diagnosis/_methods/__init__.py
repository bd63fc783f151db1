"""The methods of `diagnose`. This file imports nothing, so that they can import one another."""

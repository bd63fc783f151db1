"""The methods of `compare`. This file imports nothing, so that they can import one another."""

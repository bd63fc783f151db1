"""The test of modified sites for a change beyond that of their proteins."""

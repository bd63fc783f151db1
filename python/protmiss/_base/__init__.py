"""Plumbing that every layer uses: array types, option checks, limits, threads and summaries."""

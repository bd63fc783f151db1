"""From a `Table` and its `Layout` to a `Dataset`: drop flagged rows, pivot, and bring values to log2."""

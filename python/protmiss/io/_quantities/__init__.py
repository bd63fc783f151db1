"""From a `Table` to a `Dataset`: find the columns, drop flagged rows, pivot, and bring values to log2."""

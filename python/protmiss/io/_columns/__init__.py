"""From a `Table` to its `Layout`: which columns hold the ids, the runs, the samples and the annotations."""

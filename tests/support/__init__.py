"""Tables, experiments and helpers that several tests share."""

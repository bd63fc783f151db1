"""Put samples on one scale. `docs/methods/normalisation.md` describes the method."""

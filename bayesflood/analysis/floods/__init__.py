"""The models of a gauged river's floods."""

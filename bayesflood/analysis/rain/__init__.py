"""The models of floods from rainfall."""

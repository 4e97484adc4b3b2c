"""The objects that a user holds: models, fits and comparisons."""

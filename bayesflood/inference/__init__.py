"""From a model and its data to parameter draws."""

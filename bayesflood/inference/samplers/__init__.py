"""From a posterior to its draws."""

"""From parameter draws to return periods, level frequency, sensitivity and design."""

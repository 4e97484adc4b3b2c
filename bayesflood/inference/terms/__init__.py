"""The parts of a posterior that a gauged river gives."""

"""Margins and a copula: annual floods, events, or a site of a region."""

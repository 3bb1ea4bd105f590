"""Fitting the trust parameters to observed actions and ratings."""

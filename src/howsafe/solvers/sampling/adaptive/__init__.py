"""Means and probabilities given readings or over a life, by adaptive importance sampling of many cases."""

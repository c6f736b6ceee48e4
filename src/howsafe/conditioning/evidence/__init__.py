"""Bayesian updating of one structure by its readings and by what it survived, with importance sampling."""

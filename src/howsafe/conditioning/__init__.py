"""Failure probabilities given evidence, over learned parameters, and over the years of a life."""

"""Checks of engineering sense: whether the question that was asked looks like a slip."""

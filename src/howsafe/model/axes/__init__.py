"""The axes of a study, and the variables that lie along them."""

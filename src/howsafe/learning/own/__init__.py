"""A posterior that the user hands in: how it is read, and whether it is that of the study."""

"""One structure given what was seen of it, at one time or year by year."""

"""The default method, which checks its own answer. `routes` lists the ways in which it solves a case."""

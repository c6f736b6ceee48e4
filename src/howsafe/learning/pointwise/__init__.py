"""The likelihood of each row at each draw. It is large, so results keep what it is computed from."""

"""The study as a `pm.Model`. It shares no density with the kernel, so that each can check the other."""

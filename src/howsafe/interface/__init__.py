"""What Python users hold: a study, its results, and the objects of other libraries that go in and out."""

"""What the kinds share for variables along axes: results by element, readings on a field, the mesh check."""

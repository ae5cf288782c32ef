"""A task, a batch, and their names."""

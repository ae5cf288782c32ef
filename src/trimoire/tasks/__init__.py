"""A task, a batch, their names and their modelled times."""

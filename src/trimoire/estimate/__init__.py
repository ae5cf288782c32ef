"""What every estimate is built from: its goal, its requests for tasks, their sums, and the parts of its error."""

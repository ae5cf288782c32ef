"""The rounds of a run or a sweep, and the writing of its results."""

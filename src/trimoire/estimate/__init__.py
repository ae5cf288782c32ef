"""Sums of tasks, ladders, error budgets and studies."""

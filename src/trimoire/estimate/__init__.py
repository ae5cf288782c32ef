"""Sums of tasks, studies, error budgets and studies."""

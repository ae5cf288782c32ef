"""The one way in which anything is converged. An observable hands over its knobs and a measure.

knob.py           a setting, the values that it may take, and what each is compared with
search.py         raises knobs until their errors fit a share of the tolerance, and keeps the budget
cutoffs.py        the knob of each cut-off
grids.py          the knob of a grid of momenta, and the search of any sum over a grid
pilots.py         the short runs that measure the cut-offs of an aperiodic stack's curves
levels/           many samples of a cheap matrix, and a few differences between ever finer ones
fixed_point.py    x = map(x)
"""

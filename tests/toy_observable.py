"""An observable from outside the package: the second Chebyshev moment of each layer at one momentum.

Run as a program, it is the command `trimoire` with that observable added.
"""

from typing import ClassVar

import numpy as np

from trimoire import style
from trimoire.cli import main
from trimoire.config.values import Corner, Section
from trimoire.estimate.goal import Goal
from trimoire.observables import register
from trimoire.observables.protocol import Column, Dataset, Drawing, Estimate, Observable, SweepColumn
from trimoire.observables.result import Result, array
from trimoire.sampling.path import PathRule, path_momenta


class ToySection(Section):
    q: Corner = "K2"


class ToyResult(Result):
    _kind = "toy"

    def __init__(self, config, values):
        super().__init__(config)
        self._values = values

    @array
    def second(self):
        return self._values


class ToyEstimate(Estimate):
    title = "A toy"

    def __init__(self, finest):
        self.finest = finest

    def result(self, config):
        return ToyResult(config, self.finest.moments[0, :, 2])


class Toy(Observable):
    name, title, label = "toy", "The toy's heading", "toy"
    section = ToySection
    datasets: ClassVar = {"second": Dataset("layer", "1", "second moment")}
    sweep_columns: ClassVar = {"toy_mean": SweepColumn("1", "The toy's mean")}

    def estimate(self, config, requests):
        goal = Goal.of(config)
        rule = PathRule.through(path_momenta(goal.system, [config.section("toy").q], 1))
        return ToyEstimate(requests.sum(goal, goal.cutoffs(goal.W, goal.L), rule))

    def read(self, config, file):
        return ToyResult(config, file["second"][()])

    def tables(self, result):
        return {"toy": {"second": Column(result.second, "1")}}

    def summary(self, result):
        return {"toy_mean": float(np.mean(result.second))}

    def drawings(self, result, beside):
        figure = style.new_figure()
        figure.subplots().plot(result.second)
        yield Drawing("toy", "The toy's caption.", figure)

    def sweep_drawings(self, points):
        figure = style.new_figure()
        figure.subplots().plot([point.load().second for point in points])
        yield Drawing("sweep-toy", "The toy, swept.", figure)


if __name__ == "__main__":
    register(Toy())
    main()

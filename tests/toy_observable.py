"""An observable from outside the package: the second Chebyshev moment of each layer at one momentum.

Run as a program, it is the command `trimoire` with that observable added.
"""

from typing import ClassVar

from trimoire import style
from trimoire.cli import main
from trimoire.config.values import Corner, Section
from trimoire.estimate.sums import summed
from trimoire.observables import register
from trimoire.results.arrays import stored
from trimoire.results.base import StoredArrays
from trimoire.results.observable import Estimate, Observable
from trimoire.results.views import Column, Drawing, Figures, SweepColumn, Tables
from trimoire.sampling.path import PathRule, path_momenta


class ToySection(Section):
    q: Corner = "K2"


class ToyResult(StoredArrays):
    _kind = "toy"
    second = stored("layer", "1", "second moment")


class ToyTables(Tables):
    sweep_columns: ClassVar = {"toy_mean": SweepColumn("1", "The toy's mean")}

    def tables(self):
        return {"toy": {"second": Column(self.result.second, "1")}}

    def summary(self):
        return {"toy_mean": float(self.result.second.mean())}


class ToyFigures(Figures):
    def drawings(self, beside):
        figure = style.new_figure()
        figure.subplots().plot(self.result.second)
        yield Drawing("toy", "The toy's caption.", figure)

    @staticmethod
    def sweep_drawings(points):
        figure = style.new_figure()
        figure.subplots().plot([point.load().second for point in points])
        yield Drawing("sweep-toy", "The toy, swept.", figure)


class Toy(Observable):
    name, title, label = "toy", "The toy's heading", "toy"
    section, result, tables = ToySection, ToyResult, ToyTables

    def estimate(self, config, goal, requests):
        rule = PathRule.through(path_momenta(goal.system, [config.section("toy").q], 1))
        tasks = summed(requests, goal, goal.given_cutoffs(), rule)
        return Estimate("A toy", tasks, lambda: ToyResult(config, {"second": tasks.moments[0, :, 2]}, {}))

    def figures(self):
        return ToyFigures


if __name__ == "__main__":
    register(Toy())
    main()

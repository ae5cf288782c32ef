"""Every constant that was tuned, under a heading that says where it came from.

Those for cost change only how long a run takes, since the error of whatever is chosen is measured. Those for errors
turn a measured difference into a stated bound. Energies are for graphene, in eV, and scale with `Model.energy_scale`.
Stored tasks are found by their cut-offs, so a change of a ladder loses the tasks on it.
"""

from typing import NamedTuple

# Errors. benchmarks/error_coverage.py checks these, and so does tests/convergence/test_properties.py over many seeds.
TAIL = 2.0  # an error over its next change, where each step at least halves what is left
GIVEN_TAIL = 1.5  # the same for a given value, which is compared with one that is a long step away
LONG_STEP_TAIL = 1.3  # of L in an LDoS or an STM map, where a step leaves under a quarter
CRYSTAL_W_TAIL = 0.5  # the error of a crystal's W over its last change: each step lets a whole shell in
PATCH_TAIL = 1.3  # the same for patches, where a step leaves a fifth or less
TWO_HARMONICS_BACK = 0.2  # the last change of R may be small by chance, so this much of the one before counts too
TWO_GRIDS_BACK = 0.5  # the same for the grid of an STM map, which may be all but one number
TWO_W_STEPS_BACK = 0.5  # the error of an STM map's W over its change in two steps
NEAR_EQUAL_TWISTS = 0.1  # of a twist: this near 1 : ±1, domain walls go on sharpening for many harmonics
WEAK_MODES = 0.4  # the most that states follow V's other modes, over how they follow the first stars together
BETWEEN_MOMENTA = 1.5  # the largest error of bands over the largest at a dozen momenta
BETWEEN_CORNERS = 2.0  # the same for patches, each of which is checked at two of its six corners
BETWEEN_ENERGIES = 1.03  # the same for a curve, at four energies to a σ
SHARP_LEVELS = 2.0  # times CRYSTAL_W_TAIL, in a field: no shell comes in whole, and a step may leave 0.7 of its change
SQUARE_LAW_TAIL = 1.3  # the error of a grid over its last change, where that falls only as 1/N²
RISE_SHARE = 0.15  # of the potentials' unscreened part in ∂μ/∂n, for what two tables of the charges both miss
BETWEEN_PHASES = 1.2  # of the step to a neighbour: how far a subband may go on between phases. A cone needs 0.61.
SINGLE_LEVEL_ERROR = 5e-7  # what single precision does to the levels in a field, over half the spectrum's width
HALVED_SPACING = 0.5  # the error of a table over its change from one with nodes twice as far apart
LEAST_LEVEL_TAIL, MOST_LEVEL_TAIL = 0.4, 4.0  # for differences between levels that fall by 3.5 and by 1.25 times
LEAST_FOLDED_TAIL = 0.6  # folded levels take shorter steps in W

# Cost: the shares of a tolerance. From the whole runs of benchmarks/cases.py.
HARMONICS_SHARE = 0.25
POTENTIALS_SHARE = 0.25
SHARE_OF_V = 0.4  # in `gates`, for the error of its Hartree potential
HARTREE_SHARE = 0.3  # for the harmonics that V lacks
CUTOFFS_SHARE, CUTOFFS_SHARE_WITH_V = 0.5, 0.65  # the second for a map's charges: more patches treble their cost
SINGLE_STEPS_SHARE, GRADED_STEPS_SHARE = 2.0, 4.0  # of an LDoS, whose steps overlap, and are confirmed together

# Cost: first guesses and ladders. From the errors that benchmarks/auto_check.py measures at twists of 1° to 3°.
COUPLING_REACH = 0.55  # how far beyond the window the coupling matters, for 1%
MARGINS = 2.0, 4.0, 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0, 250.0  # 1/Å of L beyond the seeds
LDOS_MARGINS = 8.0, 16.0, 25.0, *MARGINS[5:]  # at 14, the last momenta of a relaxed helical stack just miss 1%
DEFAULT_DROP = 1e-5
TWO_SHELLS = 3e-4  # the `drop` that keeps the two shortest shells of steps, of about 100 and 1 meV
RIGID_DROPS = 2e-3, TWO_SHELLS, 3e-5, 1e-6, 0.0
RELAXED_DROPS = 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9
GRID_SIZES = 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384  # nested, so that they share their tasks

# Cost: the levels of a DoS. For the least time to 1% on the stacks of benchmarks/cases.py.
LEVEL_W_STEP = 1.22  # it cuts the error of W by five to ten times
RIGID_LEVEL_W = tuple(LEVEL_W_STEP**n for n in range(7))  # as multiples of that of level 0
RELAXED_LEVEL_W = 1.05, 1.22, 1.42, 1.7, 2.05, 2.5  # shorter steps, since the bias is mostly that of `drop`
RIGID_LEVEL_DROPS = 5e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0.0, 0.0
RELAXED_LEVEL_DROPS = 4e-4, 4e-5, 5e-6, 7e-7, 1e-7, 2e-8  # graded
LEVEL_0_ENERGY = 0.75  # the default window, and COUPLING_REACH
LEVEL_0_LEAST_REACH = 0.835  # at small twists, a lower v·W moves the peaks at the ends of the window
COARSE_LEVELS = 3  # these may be computed in 16 bits, whose bias would show on higher ones
LEAST_CEILING, CEILING_SHARE = 0.8, 0.62  # in eV, and of v·W: lower ones add more noise than they save time
FOLD_SPREAD = 0.43  # nearer to the fold than this, the states are not those of the whole matrix
FOLDED_W, FOLDED_MARGINS, FOLDED_DROPS = (1.155, 1.275, 1.41), (4.0, 6.5, 10.0), (1e-4, 2.4e-5, 8e-6)
FOLD_SHARES, LEAST_FOLDS, FOLD_DROPS = (0.58, 0.64), (0.7, 0.88), (4e-4, 8e-5)  # of v·W; in eV; of the folded matrix
MOMENT_SHARES = (0.003, 0.86), (0, 1)  # from these tolerances up. At worst, the rest would move a peak by 0.08%.
UPPER_LEVELS_VARIANCE = 3e-4  # its samples cost as much as the fewest on the upper levels
SITES_WORTH_LEVELS = 20_000  # a given matrix with fewer takes only seconds by itself
STM_WIDER_MARGINS = 3, 5, 6, 6, 6, 6, 6  # 1/Å beyond those of the DoS: the sites far from the seeds are read too
STM_PILOT_GRID, STM_ROUGH_MAP = 8, 0.1  # coarser grids understate; the error of a grid that may carry a correction
STM_MARGINS = 8.0, 14.0, 24.0, 40.0, 64.0, 100.0, 160.0
STM_CUTOFFS_SHARE, STM_MARGIN_SHARE, STM_POINTS_IN_A_TASK = 0.38, 0.5, 12
STM_HARMONICS_BY_MARGIN = (4, 8, 14, 24, 54), (4, 6, 8, 11, 13)  # margins, and the order of a map's series at each

# Cost: crystals. From benchmarks/crystals.py.
CRYSTAL_GRID_SIZES = 6, 9, 12, 18, 24, 33, 45, 60, 81, 108, 144, 192, 255, 339, 450, 600  # no two share many momenta
LEAST_PILOT_GRID = 12  # coarser ones are solved whole, and show nothing of the patches' error
LEAST_FERMI_GRID = 45  # coarser ones miss small pockets, and the patches' seams in a velocity
HARMONICS_TIMES_TWIST = 5  # in degrees
PATCH_ERROR = 0.08  # of a level, over δ³/reach²
PATCH_STEPS = (1, 1), (1, 1.5), (1.5, 1.5), (1.5, 2.2), (2.5, 3.3), (3.5, 5)  # times the patches, and their reach
BASE_SPACING = 0.04  # between the potentials for which 6 × 6 patches are solved
MODE_SPACING = 0.4  # of that, for the amplitudes of V, whose peaks are 2.4 times as high
LEVEL_ERROR = 10  # times σ and the tolerance: what the levels of a curve can bear at the corner of a patch
PILOT_MOMENTA, ANCHOR_SETS = 150, 8  # what a DoS spends on its cut-offs, by moments and on patches
DIAGONALISED_ROWS = 6000  # a larger matrix is left to the moments

# Cost: a magnetic field. From benchmarks/fans.py.
PHASE_GRID_SIZES = 2, 3, 4, 5, 7, 9, 12, 16, 21, 28, 37, 49, 65, 86, 114, 151, 200
PILOT_PHASES, PHASES_OF_RESOLVING = 3, 0.3  # the second times the grid that resolves the free bands, over Q
PHASES_SHARE, ROUNDING_SHARE, SHIFT_SHARE, CUBIC_SHARE = 0.5, 0.1, 0.2, 0.025
GATES_SHARE_IN_A_FIELD = 0.5  # sharp levels need far better potentials than a DoS does
PATCH_CHANGE, MAGNETIC_REACH, REACH_STEP = 0.032, 8, 1.6  # of H across a patch, in eV; the reach over that change
FIRST_LEVEL_ERROR = 40  # times σ and the tolerance, at the smaller of the first two values of W

# Cost: gates. From the maps of benchmarks/crystals.py and benchmarks/aperiodic_maps.py.
ROUGH_SIGMA = 0.024  # at a fixed density, the layers' charges hardly depend on σ
CHARGE_SIGMAS = 0.009, 0.005, 0.0025
CHARGE_SAMPLES = 8, 12, 16, 24, 32, 48, 72, 96, 144, 216, 312, 456
SEA_SAMPLES = 4, 8, 16, 32, 64  # for the difference between the whole matrix and the cheap one
SEA_GRIDS = 2, 3, 4, 6, 8, 12  # the same with a Hartree potential, whose charges come from grids
SEA_NODES = 4, 6, 10
FERMI_SPARE = 0.006  # how far the Fermi energies may lie from those of the scaffold
BEARABLE_TAIL = 10  # times σ and the tolerance: an order of V's harmonics that leaves out more is not worth trying
LIKELY_AMPLITUDE = 3e-4  # of a mode of V, for `trimoire plan`
BEARABLE_BY_SPECTRA = 0.5  # times σ and the tolerance: the error of the potentials, for spectra by filling
LEAST_WEIGHT, WEIGHT_SPREAD = 0.25, 0.02  # of the potentials' error at a density; a share of a map's range of densities
MAP_SAMPLING_SHARE = 0.55  # for the levels of an aperiodic map. The potentials and the table have the rest.
MAP_SAMPLES, LIKELY_NODES_TO_PILOTS = 16, 6  # at 3% and 8 meV; level 0 is needed at so many times the pilots' nodes
FIRST_MIXING, LONGEST_MIXING_STEP = 0.6, 0.1  # of the miss, and in eV
LIKELY_NODE_SPACING = 7  # times σ


class MapTable(NamedTuple):
    """How the table of a map's DoS at the Fermi energy is refined."""

    pilots: int  # the nodes on which its cut-offs and its sampling are settled
    potentials_share: float = 0.4  # of what those leave of the tolerance
    steps_back: int = 2  # its error is `factor` times its change in so many steps
    factor: float = HALVED_SPACING
    likely_further_steps: int = 0  # beyond what the spread of the potentials suggests
    cutoffs_share: float = 0.35  # of the tolerance, in a crystal
    sampling_share: float = 0.45  # of what those leave, where the sampling is one knob


CRYSTAL_TABLE, MOMENTS_TABLE = MapTable(pilots=8), MapTable(pilots=4)
HARTREE_TABLE = MapTable(pilots=8, potentials_share=0.52, cutoffs_share=0.25, sampling_share=0.22)  # dear potentials
LEVELS_TABLE = MapTable(pilots=5, potentials_share=0.52, steps_back=1, factor=1.0, likely_further_steps=1)  # dear nodes

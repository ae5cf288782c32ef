"""What can be asked of a problem. A probe registers itself when its class is defined, so these imports are needed."""

from trimoire.probes import bands, cell_sums, magnetic, moments, real_space
from trimoire.probes.base import HostProbe, Probe, SeededProbe, probe_from_label

__all__ = [
    "HostProbe",
    "Probe",
    "SeededProbe",
    "bands",
    "cell_sums",
    "magnetic",
    "moments",
    "probe_from_label",
    "real_space",
]

"""What a Slurm job asks for, from its batch and from the site's settings in the profile."""

import math
from dataclasses import dataclass
from typing import Any

from trimoire.campaign.run import Run
from trimoire.execute.hardware import Hardware
from trimoire.execute.job import Job
from trimoire.workflow import slurm

# Resources that are words. Snakemake would evaluate them as Python, for each job: `2024_017` is a number to it.
GPU_WORDS = "gres", "gpu_model"
_PARTITIONS = "slurm_partition", "cpu_partition"
WORDS = *_PARTITIONS, *GPU_WORDS, "slurm_account", "constraint", "qos", "mpi_launcher", "slurm_extra"
# They assemble the next matrices, and must keep up with the GPU. `benchmarks/gpu_cores.py` finds how many that takes.
_CORES_FOR_A_GPU = {"rigid": 4, "relaxed": 8}


def cluster_hardware(run: Run, words: dict[str, str], threads: int | None) -> Hardware:
    """`threads` is the profile's own setting, if it has one."""
    partition, gpu = slurm.partition(words.get("slurm_partition")), run.config.compute.backend != "cpu"
    wanted = _CORES_FOR_A_GPU["relaxed" if any(point.config.relaxation_constants for point in run.points) else "rigid"]
    cores = max(1, min(wanted, partition.cores_per_gpu or wanted)) if gpu else 1
    partitions = [partition, slurm.partition(words["cpu_partition"])] if "cpu_partition" in words else [partition]
    limit = min((each.minutes_limit for each in partitions if each.minutes_limit), default=None)
    return Hardware(True, gpu, threads or cores, minutes_limit=limit)


@dataclass(frozen=True)
class Request:
    hardware: Hardware
    words: dict[str, str]
    ranks: int  # of this job

    @classmethod
    def of(cls, job: Job, hardware: Hardware, words: dict[str, str], ranks: int) -> "Request":
        """The request of one job. Without work for a GPU it asks for none, and goes to any `cpu_partition`."""
        if hardware.gpu and not job.uses_gpu:
            hardware, words = hardware.for_host_work(), {key: words[key] for key in words.keys() - GPU_WORDS}
            if "cpu_partition" in words:  # its nodes lack the features of those with GPUs
                words = words | {"slurm_partition": words["cpu_partition"]}
                words.pop("constraint", None)
        return cls(hardware, words, job.ranks(ranks))

    @property
    def _gres_gpus(self) -> int:
        return slurm.gpu_count(self.words.get("gres", ""))

    @property
    def _gpu_binding(self) -> str:
        """`--gpus` alone does not spread the GPUs over the nodes as the ranks are spread."""
        model = f"{self.words['gpu_model']}:" if "gpu_model" in self.words else ""
        return f"--gpus-per-task={model}1" if self.hardware.gpu and not self._gres_gpus else ""

    def shape(self) -> dict[str, Any]:
        """The resources that do not depend on the tasks. None leaves one out."""
        several, gpu = self.ranks > 1, self.hardware.gpu
        # `gres` counts for each node, so a node takes as many ranks as it is asked for GPUs.
        spread = f"--ntasks-per-node={min(self._gres_gpus, self.ranks)}" if gpu and self._gres_gpus else ""
        extra = [self.words.get("slurm_extra", ""), *([self._gpu_binding, spread] if several else [])]
        return {key: self.words.get(key) for key in ("slurm_partition", "constraint", *GPU_WORDS)} | {
            "tasks": self.ranks,
            "gpu": self.ranks if gpu and not self._gres_gpus else None,  # Slurm refuses --gpus beside a typed --gres
            "mpi": self.words.get("mpi_launcher", "srun --mpi=pmi2") if several else None,
            "slurm_extra": " ".join(filter(None, extra)) or None,
        }

    def launcher(self, threads: int) -> str:
        """Without SLURM_KILL_BAD_EXIT, srun lets the other ranks wait for one that has died."""
        launcher = self.shape()["mpi"]
        options = f" --cpus-per-task={threads} {self._gpu_binding}" if "srun" in launcher else ""
        return f"SLURM_KILL_BAD_EXIT=1 {launcher}{options} -n {self.ranks}"

    def rank_megabytes(self, job: Job, threads: int, attempt: int) -> int:
        needed = job.rank_bytes(threads, self.hardware.gpu)
        return math.ceil((500 + 1.3 * needed / 1e6) * 1.5 ** (attempt - 1))

    def describe(self, job: Job) -> str:
        hardware = self.hardware
        limit = f" (the partition allows {hardware.minutes_limit:g})" if hardware.minutes_limit else ""
        return (
            f"{job.minutes(self.ranks, 1, hardware.minutes_limit)} min{limit}, {self.ranks} rank(s), each with "
            f"{hardware.cores} core(s){', a GPU' * hardware.gpu} and {self.rank_megabytes(job, hardware.cores, 1)} MB"
        )

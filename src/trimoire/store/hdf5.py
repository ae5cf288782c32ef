"""HDF5 files that carry their format version."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from trimoire.errors import DamagedFileError, RunError
from trimoire.store.atomic import replacing
from trimoire.version import FORMAT_VERSION, __version__


@contextmanager
def writing_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    """The file is built in memory, because the HDF5 library does not survive a full disk."""
    with h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False) as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=kind, trimoire_version=__version__)
        yield file
        file.flush()
        image = file.id.get_file_image()
    with replacing(path) as target:
        target.write(image)


@contextmanager
def reading_hdf5(path: Path, remedy: str) -> Iterator[h5py.File]:
    try:
        # By its name, HDF5 would refuse a file that this process has open with locks, as xarray opens it.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise RunError(f"{path} has format version {version}, from a later release. Upgrade trimoire.")
            yield file
    except FileNotFoundError:
        raise RunError(f"{path} is missing. Check the path, or run again to compute it.") from None
    except RunError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, OverflowError, RuntimeError) as error:
        # A failure of the system says nothing about the file. EINVAL is a seek to an address that the file has made up.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise RunError(f"{path} cannot be read: {os.strerror(error.errno)}. Mend that and try again.") from error
        raise DamagedFileError(f"{path} is damaged or is no file of trimoire's ({error}). {remedy}") from error

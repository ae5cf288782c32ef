"""From a file or a mapping to checked configs."""

from trimoire.config.document import read_document
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.config.sweep import Run, SweepPoint, load_run

__all__ = ["Config", "Run", "SweepPoint", "load_run", "parse_config", "read_document"]

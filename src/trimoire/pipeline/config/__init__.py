"""From a file or a mapping to checked configs."""

from trimoire.pipeline.config.document import read_document
from trimoire.pipeline.config.reader import parse_config
from trimoire.pipeline.config.schema import Config
from trimoire.pipeline.config.sweep import Run, SweepPoint, load_run

__all__ = ["Config", "Run", "SweepPoint", "load_run", "parse_config", "read_document"]

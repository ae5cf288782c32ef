__version__ = "0.4.0"
FORMAT_VERSION = 2  # of the files that are written

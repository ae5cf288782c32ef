"""Electronic structure of twisted trilayer graphene."""

__version__ = "0.1.0"

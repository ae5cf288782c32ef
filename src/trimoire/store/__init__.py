"""The output folder: atomic files, locks, checkpoints and batches."""

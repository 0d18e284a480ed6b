"""What a run keeps on disk: inputs, cache, manifest and report."""

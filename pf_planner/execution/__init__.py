"""One plan being driven: progress, release, path following and faults."""

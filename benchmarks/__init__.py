"""Speed and quality against the paper and the peers. Run with `make benchmarks`."""

"""Plans under `disjoint_paths`, where no two robots share any ground."""

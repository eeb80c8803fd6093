"""Users' graphs: one reader for each format, and the builder that they share."""

"""Maps, missions, problems and plans as immutable, validated data."""

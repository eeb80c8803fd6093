"""Maps, missions, problems and plans as validated data, and the plan checker."""

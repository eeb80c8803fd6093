"""Graph search for plans, used by engine `auto`. It never proves anything."""

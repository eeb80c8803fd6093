"""From a request to the mission that is solved, and what becomes of it."""

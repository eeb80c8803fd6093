"""Tasks that arrive while the fleet works: who does which, and each next step of point robots."""

"""The `pf_planner` command."""

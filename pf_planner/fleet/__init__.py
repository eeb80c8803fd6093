"""What the fleet is to do: the site, the mission in force, and when to plan it again."""

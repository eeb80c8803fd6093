"""The node's site file, which binds every mission, click and task."""

from dataclasses import replace
from pathlib import Path

from pf_planner.fleet.missions.site import FileMap
from pf_planner.fleet.world import Missing, World
from pf_planner.formats.missions import read_site
from pf_planner.formats.outgoing import site_digest
from pf_planner.formats.sites import with_site
from pf_planner.model.mission import RoadmapOptions


class SiteFile:
    def __init__(self, path: Path) -> None:
        """Raises InputError."""
        self.digest, self._keys = site_digest(path), read_site(path)
        self._map, self._keepout = self._keys.pop("map", None), self._keys.pop("keepout", None)
        self._file_map = FileMap()
        self._file_map.begin(None, self._map)
        roadmap = self._keys.get("roadmap", {})
        stated = {"safety_margin", "localisation_error"} & roadmap.keys()
        self._margin = RoadmapOptions(**roadmap).safety_margin if stated else 0.0

    def applied_to(self, world: World) -> World:
        """Its keys win over the parameters, and its map holds until the topic's changes."""
        self._file_map.observe(world.map)
        defaults = with_site(world.defaults, self._keys)
        margin = max(self._margin, defaults.get("roadmap", {}).get("safety_margin", 0.0))
        missing = world.missing_others
        if world.speed_mask is None and "grid" not in self._keys.get("speed_mask", {"grid": None}):
            missing += (
                Missing("the speed mask", "the site names no file, so it must be published"),
            )
        return replace(
            world,
            missing_others=missing,
            map=world.map if self._map is None or self._file_map.outdated else self._map,
            keepout=self._keepout or world.keepout,
            defaults=with_site(
                defaults, {"roadmap": {"safety_margin": margin} if self._margin else {}}
            ),
            least_margin=self._margin,
        )

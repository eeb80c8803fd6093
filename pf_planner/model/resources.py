"""Where the encodings and examples are, however the package was installed."""

from functools import cache
from pathlib import Path


@cache
def share_directory() -> Path:
    """The checkout's root, or `share/pf_planner` under the install prefix.

    `colcon build --symlink-install` and editable installs resolve to the checkout.
    """
    for module in (Path(__file__).resolve(), Path(__file__).absolute()):
        for parent in module.parents[2:]:
            for candidate in (parent, parent / "share" / "pf_planner"):
                if (candidate / "encodings" / "movement.lp").is_file():
                    return candidate
    raise FileNotFoundError("pf_planner's encodings are missing: reinstall the package")

"""Packaging for both pip and colcon. colcon reads this file, so the metadata stays here."""

import re
from pathlib import Path

from setuptools import find_packages, setup

NAME = "pf_planner"
ROOT = Path(__file__).resolve().parent
SHARED = {
    "encodings": "*.lp",
    "launch": "*.launch.py",
    "config": "*.*",
    "examples": "*.yaml",
    "examples/maps": "*.*",
    "examples/nodes": "*.py",
    "examples/sites": "*.yaml",
    "examples/rules": "*.lp",
}


def files(folder: str, pattern: str) -> list[str]:
    return sorted(str(path.relative_to(ROOT)) for path in (ROOT / folder).glob(pattern))


setup(
    name=NAME,
    version=re.findall(r"<version>(.+)</version>", (ROOT / "package.xml").read_text("utf-8"))[0],
    description="Collision-free timed paths for robot fleets, from an occupancy grid",
    long_description=(ROOT / "README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.views.player": ["*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"lib/{NAME}", files("resource/libexec", "*")),
        *((f"share/{NAME}/{folder}", files(folder, kind)) for folder, kind in SHARED.items()),
    ],
    # The floors are what ROS Humble's Ubuntu ships, so that nothing there must be upgraded.
    install_requires=[
        "clingo>=5.6",
        "matplotlib>=3.5",
        "networkx>=2.4",
        "numpy>=1.21",
        "Pillow>=9.0",
        "PyYAML>=5.4",
        "rich>=11",
        "scipy>=1.8",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-ament-index-python",
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-nav-msgs",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-srvs",
            "ros-visualization-msgs",
        ],
        "test": ["jsonschema", "pytest>=7", "pytest-xdist>=3.2", "selenium"],
        "benchmarks": ["ortools", "pymapf"],
        "lint": ["import-linter", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            "pf_planner = pf_planner.cli.main:main",
            "executor_node = pf_planner.ros.main:executor_node",
            "planner_node = pf_planner.ros.main:planner_node",
            "sim_node = pf_planner.ros.main:sim_node",
        ]
    },
    zip_safe=False,
)

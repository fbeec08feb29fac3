"""Print the oldest release that pyproject.toml allows of each dependency, as pins for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["cluster"], *extras["test"]]:
    name, _, bound = requirement.partition(">=")
    if bound:
        print(f"{name.partition('[')[0]}=={bound}")
    elif requirement in project["dependencies"]:
        raise SystemExit(f"{requirement} has no lower bound in pyproject.toml.")

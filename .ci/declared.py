"""Print requirements from pyproject.toml: "build" for the build's, "floors" for all, pinned low."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))
build, project = settings["build-system"]["requires"], settings["project"]
extras = project["optional-dependencies"]
offered = [*build, *project["dependencies"], *extras["dask"], *extras["pandas"]]
# A constraint may name no extra.
floors = [line.replace("[distributed]", "").replace(">=", "==") for line in offered]
if unbounded := [line for line in floors if "==" not in line]:
    sys.exit(f"pyproject.toml gives no lowest version for {', '.join(unbounded)}")
print(*{"build": build, "floors": floors}[sys.argv[1]], sep="\n")

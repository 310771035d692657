"""Where the public instances are: the folder named by BILEVEL_INSTANCES, with its known.csv."""

import csv
import os
import sys
from pathlib import Path

FOLDER = Path(os.environ.get("BILEVEL_INSTANCES", Path(__file__).parents[2] / "shared/instances"))
KNOWN = FOLDER / "known.csv"


def known_instances() -> dict[Path, dict[str, str]]:
    if not KNOWN.is_file():
        sys.exit(f"{KNOWN} is missing. Set BILEVEL_INSTANCES; see docs/performance.md.")
    return {FOLDER / row["file"]: row for row in csv.DictReader(KNOWN.read_text().splitlines())}

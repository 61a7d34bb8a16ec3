"""Homes, schools and workplaces: their time beside the synthesis, and their fit on real data."""

import argparse
import json
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from timing import DATA, command, verdict


def country(persons: int, folder: Path) -> tuple[Path, Path]:
    """The virtual country's study, without and with boundaries: ragged discs 20 km apart."""
    plain, placed = folder / f"plain{persons}", folder / f"placed{persons}"
    command("virtual-country", plain, "--persons", persons)
    shutil.copytree(plain, placed)
    areas = pd.read_csv(plain / "areas.csv", dtype=str)
    codes = areas["area"][~areas["area"].isin(areas["parent"])]
    rng, side, features = np.random.default_rng(0), int(len(codes) ** 0.5) + 1, []
    for number, code in enumerate(codes):
        ring = np.exp(2j * np.pi * np.arange(500) / 500) * rng.uniform(0.085, 0.09, 500)
        ring += 0.18 * complex(*divmod(number, side))
        shape = {"type": "Polygon", "coordinates": [[(z.real, z.imag) for z in (*ring, ring[0])]]}
        features.append({"type": "Feature", "properties": {"area": code}, "geometry": shape})
    whole = {"type": "FeatureCollection", "features": features}
    (placed / "boundaries.geojson").write_text(json.dumps(whole))
    return plain, placed


def speed(persons: int, runs: int, folder: Path) -> None:
    """The places' time is that of a whole command with boundaries, less that of one without."""
    spent = []
    for size in (persons // 10, persons):
        studies = country(size, folder)
        costs = [[command("synthesize", s, folder / "out") for s in studies] for _ in range(runs)]
        plain, placed = (
            statistics.median(c.seconds for c in own) for own in zip(*costs, strict=True)
        )
        peak = costs[0][1].peak_bytes / 1e6
        print(f"{size:,} persons: {plain:.1f} s, and {placed:.1f} s with places ({peak:,.0f} MB)")
        spent.append(placed - plain)
    verdict("places, over their synthesis", spent[1] / plain, most=3)
    verdict("time of ten times the persons", spent[1] / spent[0], most=12)
    study, made = folder / f"placed{persons // 10}", []
    for threads in (1, 3):
        command("synthesize", study, folder / "out", "--threads", threads)
        files = sorted(file for file in (folder / "out").rglob("*.parquet") if file.is_file())
        made.append([file.read_bytes() for file in files])
    verdict(
        "files that differ on 1 and 3 threads",
        sum(a != b for a, b in zip(*made, strict=True)),
        most=0,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=10_000_000, help="of the larger country")
    parser.add_argument("--runs", type=int, default=3, help="of which the median counts")
    parser.add_argument("--only", choices=["speed", "real"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "real":
            speed(options.persons, options.runs, Path(folder))
        if options.only != "speed" and DATA.is_dir():
            import places_real  # It loads popweave, whose memory the commands above would inherit.

            places_real.main(Path(folder))


if __name__ == "__main__":
    main()

"""Time and memory to read ten million person rows. Run `python -m benchmarks.reading`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

# Each reading has a process to itself, with its imports outside the clock. On Linux, ru_maxrss
# would include the peak of the parent, so the child's own is taken from /proc.
CHILD = """
import pathlib, re, resource, sys, time
{imports}
start = time.perf_counter()
rows = {call}
seconds = time.perf_counter() - start
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(rows, seconds, peak)
"""
OURS = CHILD.format(
    imports="import pyarrow.csv, pyarrow.compute; from undercount.readers import read_counts",
    call="read_counts(sys.argv[1], strata='region').observed",
)
PANDAS = CHILD.format(imports="import pandas", call="len(pandas.read_csv(sys.argv[1]))")


def write_people(path: Path, rows: int, text_ids: bool) -> None:
    """Shuffled IDs, three 0/1 lists and a region."""
    rng = np.random.default_rng(1)
    patterns = rng.integers(1, 8, rows, dtype=np.int8)
    ids = pa.array(rng.permutation(rows) + 1)
    if text_ids:
        ids = pc.binary_join_element_wise("P", ids.cast(pa.string()), "")
    columns = {"id": ids} | {name: (patterns >> bit) & 1 for bit, name in enumerate("ABC")}
    columns["region"] = pa.array(["north", "south", "east", "west"]).take(rng.integers(0, 4, rows))
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def run(program: str, path: Path, rows: int) -> tuple[float, float]:
    """The seconds and peak bytes of the quicker of two readings."""
    results = []
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", program, str(path)], text=True)
        found, seconds, peak = map(float, output.split())
        if found != rows:
            raise RuntimeError(f"Read {found:,.0f} people out of {rows:,}.")
        results.append((seconds, peak))
    return min(results)


def measure() -> list[tuple[str, float, str]]:
    """Each measure, its value and its target."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "people.csv"
        for kind, text_ids in (("numeric", False), ("text", True)):
            write_people(path, 10**6, text_ids)
            small, _ = run(OURS, path, 10**6)
            write_people(path, 10**7, text_ids)
            large, peak = run(OURS, path, 10**7)
            pandas, _ = run(PANDAS, path, 10**7)
            name = f"Read 10 million rows, {kind} IDs"
            results += [
                (f"{name}: time over pandas.read_csv", large / pandas, "at most 2"),
                (f"{name}: peak memory in GB", peak / 1e9, "at most 2"),
                (f"{name}: time over 1 million rows", large / small, "about 10"),
            ]
    return results


if __name__ == "__main__":
    for name, value, target in measure():
        print(f"{name:<62}{value:6.2f}  ({target})")

"""Timing and tables for the benchmarks."""

import argparse
import time
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def wants_pictures(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--pictures", action="store_true", help="redraw the pictures in docs/")
    return parser.parse_args().pictures


def timed(call, budget=1.0):
    """The least time of up to 30 runs within about `budget` seconds, and the result."""
    times = []
    while len(times) < 30 and sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def table(title, header, rows):
    """Prints a Markdown table, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ratio(value):
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"

"""Print each learner's served loss on each stream, as Markdown tables."""

import argparse
import os
import sys
from pathlib import Path
from statistics import fmean

from accuracy import learners
from accuracy.streams import IN_TIME, Stream, Task, sources

MEASURES = {"binary": "log loss", "multiclass": "log loss", "regression": "squared error"}
HEADER = ["Set", "Events", "Measure", "mirrorstream", "VW", "VW `--coin`", "River", "scikit-learn"]
DELAYS = [100, 500, 1000]
WABBIT_MODES: list[list[str]] = [[], ["--coin"]]


def cell(loss: float, task: Task, best: bool) -> str:
    text = f"{loss:.4g}" if task == "regression" else f"{loss:.4f}"
    return f"**{text}**" if best else text


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_header(cells: list[str]) -> None:
    print_row(cells)
    print_row(["---"] * len(cells))


def compare_delay(stream: Stream, app: Path, every: int) -> str:
    """Our loss and Vowpal Wabbit's better one, on the second half."""
    events = len(stream.events)
    spans = [range(start, min(start + every, events)) for start in range(0, events, every)]
    ours = fmean(learners.app(stream, app, every)[events // 2 :])
    theirs = min(fmean(learners.vowpal_wabbit(stream, spans, *mode)[events // 2 :]) for mode in WABBIT_MODES)
    return " / ".join(cell(loss, stream.task, loss == min(ours, theirs)) for loss in (ours, theirs))


def main() -> None:
    folder = os.environ.get("MIRRORSTREAM_DATA")
    loaders = sources(Path(folder) if folder else None)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learner", type=Path, required=True, help="the learner binary")
    parser.add_argument("--app", type=Path, required=True, help="the binary of bench/app")
    parser.add_argument("sets", nargs="*", help="of: " + ", ".join(loaders))
    args = parser.parse_args()
    if unknown := [name for name in args.sets if name not in loaders]:
        parser.error(f"no set named {', '.join(unknown)}; there are {', '.join(loaders)}")
    if not folder:
        print("MIRRORSTREAM_DATA is not set, so only packaged and generated sets run.", file=sys.stderr)

    print_header(HEADER)
    lost, delayed = [], []
    for name in args.sets or loaders:
        stream = Stream(list(loaders[name]()))
        ours = learners.mirrorstream(stream, args.learner)
        spans = learners.horizons(len(stream.events))
        wabbits = [fmean(learners.vowpal_wabbit(stream, spans, *mode)) for mode in WABBIT_MODES]
        others = [fmean(peer(stream, spans)) for peer in (learners.river, learners.scikit_learn)]
        losses = [ours, *wabbits, *others]
        cells = [cell(loss, stream.task, loss == min(losses)) for loss in losses]
        print_row([name, f"{len(stream.events):,}", MEASURES[stream.task], *cells])
        if ours > min(wabbits):
            lost.append(name)
        if name.startswith(IN_TIME):
            delayed.append([name, *(compare_delay(stream, args.app, every) for every in DELAYS)])
    if delayed:
        print()
        print_header(["Set", *(f"Every {every:,} events" for every in DELAYS)])
        for row in delayed:
            print_row(row)
    if lost:
        print("Vowpal Wabbit has the lower loss on:", ", ".join(lost), file=sys.stderr)


if __name__ == "__main__":
    main()

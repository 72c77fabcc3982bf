"""Print each learner's served loss on each stream as a Markdown table."""

import argparse
import os
import sys
from pathlib import Path
from statistics import fmean

from accuracy import learners
from accuracy.streams import Stream, Task, sources

MEASURES = {"binary": "log loss", "multiclass": "log loss", "regression": "squared error"}
HEADER = ["Set", "Events", "Measure", "mirrorstream", "VW", "VW `--coin`", "River", "scikit-learn"]


def cell(loss: float, task: Task, best: bool) -> str:
    text = f"{loss:.4g}" if task == "regression" else f"{loss:.4f}"
    return f"**{text}**" if best else text


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> int:
    folder = os.environ.get("MIRRORSTREAM_DATA")
    loaders = sources(Path(folder) if folder else None)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learner", type=Path, required=True, help="the learner binary")
    parser.add_argument("sets", nargs="*", help="of: " + ", ".join(loaders))
    args = parser.parse_args()
    if unknown := [name for name in args.sets if name not in loaders]:
        parser.error(f"no set named {', '.join(unknown)}; there are {', '.join(loaders)}")
    if not folder:
        print("MIRRORSTREAM_DATA is not set, so only packaged and generated sets run.", file=sys.stderr)

    print_row(HEADER)
    print_row(["---"] * len(HEADER))
    lost = []
    for name in args.sets or loaders:
        stream = Stream(list(loaders[name]()))
        ours = learners.mirrorstream(stream, args.learner)
        spans = learners.horizons(len(stream.events))
        wabbits = [fmean(learners.vowpal_wabbit(stream, spans, *mode)) for mode in ([], ["--coin"])]
        others = [fmean(peer(stream, spans)) for peer in (learners.river, learners.scikit_learn)]
        losses = [ours, *wabbits, *others]
        cells = [cell(loss, stream.task, loss == min(losses)) for loss in losses]
        print_row([name, f"{len(stream.events):,}", MEASURES[stream.task], *cells])
        if ours > min(wabbits):
            lost.append(name)
    if lost:
        print("Vowpal Wabbit has the lower loss on:", ", ".join(lost), file=sys.stderr)
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main())

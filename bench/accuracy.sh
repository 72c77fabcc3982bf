#!/usr/bin/env bash
# Compares one-pass served loss with Vowpal Wabbit, River and scikit-learn,
# and trees with LightGBM. It prints the tables of docs/accuracy.md.
# Arguments name the sets to run, and --part the tables: online, lightgbm or served.
# The default is all of them.
# MIRRORSTREAM_DATA adds the NAME.jsonl.gz files of that folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.cache/accuracy

[ -x "$work/venv/bin/pip" ] || python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check -r "$root/bench/accuracy/requirements.txt"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check --no-deps -r "$root/bench/accuracy/data-requirements.txt"
go build -C "$root" -o "$work/learner" ./cmd/learner
go build -C "$root" -o "$work/app" ./bench/app
PYTHONPATH=$root/bench exec "$work/venv/bin/python" -m accuracy --learner "$work/learner" --app "$work/app" --cache "$work" "$@"

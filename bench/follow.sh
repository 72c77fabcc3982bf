#!/usr/bin/env bash
# Measures the CPU time that a Go and a Python follower take to catch up with a million
# features, on a Kafka broker of its own. Needs Java, Maven and Python.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.cache/follow

[ -x "$work/venv/bin/pip" ] || python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check "$root/clients/python"
CGO_ENABLED=0 go build -C "$root" -o "$work/" ./bench/follow

export KAFKA_DIR=$work/kafka KAFKA_PORT=${KAFKA_PORT:-19392}
trap '"$root/scripts/kafka.sh" clean' EXIT
brokers=$("$root/scripts/kafka.sh" start)
"$work/follow" -python "$work/venv/bin/python" -script "$root/bench/follow/follow.py" -brokers "$brokers" "$@"

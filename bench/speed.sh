#!/usr/bin/env bash
# Measures speed and memory beside Vowpal Wabbit and River, on a Kafka broker of
# its own, and prints the tables of docs/performance.md. Needs Linux, Java, Maven,
# Python, and MIRRORSTREAM_DATA: a folder with rcv1, criteo, adult, ijcnn1 and letter as NAME.jsonl.gz.
# Arguments choose among the parts: peers, large, growth, shards, avro, join, trees. The default is all.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.cache/speed

[ -x "$work/venv/bin/pip" ] || python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check -r "$root/bench/speed/requirements.txt"
CGO_ENABLED=0 go build -C "$root" -o "$work/" ./cmd/learner ./bench/speed

export KAFKA_DIR=$work/kafka KAFKA_PORT=${KAFKA_PORT:-19292}
trap '"$root/scripts/kafka.sh" clean' EXIT
brokers=$("$root/scripts/kafka.sh" start)
"$work/speed" -learner "$work/learner" -python "$work/venv/bin/python" -peers "$root/bench/speed/peers.py" -brokers "$brokers" "$@"

#!/usr/bin/env bash
# Kills three learners (linear, trees, and the join) 1,000 times each, side by side on three private Apache Kafka
# brokers, under a quota, with leaders moving and brokers restarting. Then all brokers go down for a minute, and
# 6 million more events go through one process, to show its memory. Needs Java, Maven, 3 GB of disk and an hour.
#
# Later flags win, as in: bench/soak.sh -soak.kills=100 -soak.quota=200000 -soak.seed=2
# With -artifacts, the learners' logs and checkpoints are kept in _artifacts.
# The checks are in internal/e2e/soak*_test.go.
set -euo pipefail
cd "$(dirname "$0")/.."

# Any value selects Apache Kafka. The soak starts its own brokers and connects to no others.
export MIRRORSTREAM_BROKERS=private
exec go test ./internal/e2e -run '^TestSoak$' -v -count=1 -timeout=3h -patience=5m \
  -soak.kills=1000 -soak.brokers=3 -soak.quota=400000 -soak.restarts=9 -soak.outage=1m -soak.more=6000000 "$@"

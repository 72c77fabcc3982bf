#!/usr/bin/env bash
# Fuzzes each target in turn, and goes on after a failure. Go keeps a failing input in the package's
# testdata/fuzz, where it becomes a test.
#
# usage: bench/fuzz.sh [TIME [PATTERN]]    as in: bench/fuzz.sh 5m registry
set -euo pipefail
cd "$(dirname "$0")/.."

status=0
while IFS=: read -r file declaration; do
  target=${declaration#func }
  echo "== $(dirname "$file") $target"
  go test "./$(dirname "$file")" -run '^$' -fuzz "^$target\$" -fuzztime "${1:-20s}" -fuzzminimizetime 10x -parallel "${WORKERS:-1}" </dev/null || status=1
done < <(git grep -oE '^func Fuzz\w+' -- '*_test.go' | grep -E -e "${2:-}")
exit "$status"

"""Saved models."""

import subprocess
import sys
from pathlib import Path

import pytest

from mirrorstream import load_model
from support import ROOT

FIRST = ROOT / "testdata/snapshot-v1.model"


def test_the_first_release_s_file_opens() -> None:
    model = load_model(FIRST)
    assert (model.events, model.classes, model.bias) == (12, ("cat", "dog"), (0.5, -0.25))
    assert model.predict({"kilos": 2, "note": "Café!"}).scores == {"cat": 2.25, "dog": 0.5}


def test_a_file_with_trees_and_times_scores_as_in_go() -> None:
    model = load_model(str(ROOT / "testdata/snapshot-v2.model"))
    score = model.predict({"amount": 100, "plan": "pro", "at": "2026-02-03T10:00:00Z"}).score
    assert score == pytest.approx(3.349393445578773, abs=1e-9)


def test_every_cut_and_every_changed_byte_is_refused(tmp_path: Path) -> None:
    data, path = FIRST.read_bytes(), tmp_path / "damaged.model"
    cut = [data[:n] for n in range(len(data))]
    changed = [data[:n] + bytes([data[n] ^ 0x80]) + data[n + 1 :] for n in range(len(data))]
    for damaged in [*cut, *changed, data + b"\n"]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"damaged\.model: .*(not a model|newer|cut short|corrupt)"):
            load_model(path)


def test_pandas_and_numpy_are_not_needed() -> None:
    program = f"""
import sys
sys.modules["pandas"] = sys.modules["numpy"] = None
import mirrorstream
mirrorstream.load_model({str(FIRST)!r}).explain({{"age": 1}})
"""
    subprocess.run([sys.executable, "-c", program], check=True)

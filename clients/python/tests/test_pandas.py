"""DataFrames, their rows, and the values of NumPy and pandas."""

import io
import json
import os
import pickle
import random
import subprocess
from datetime import datetime, timedelta
from pathlib import Path

import msgpack
import numpy as np
import pandas as pd
import pytest

from mirrorstream import EventError, load_model
from mirrorstream._producer import encode
from support import assert_explains, model


def orders(count: int) -> str:
    """A CSV file with the things that pandas reads differently from how they are written."""
    rng, lines = random.Random(count), ["age,zip,size,member,rooms,note,at,day,code,debt,label"]
    for _ in range(count):
        age, member, at = rng.randint(18, 80), rng.random() < 0.5, rng.randrange(10**7)
        when = datetime(2026, 1, 1) + timedelta(seconds=at)
        cells = [
            rng.choice([age] * 9 + ["?"]),
            rng.choice(["01067", "10115", "00501", ""]),
            rng.choice(["S", " M", "XL", "38", "NA"] if count > 100 else ["38", "40", ""]),
            rng.choice([member] * 9 + [""]),
            rng.choice([1, 2, 3, ""]),
            " ".join(rng.sample(["too", "small", "late", "fine", "Größe", "7", "red"], 4)),
            rng.choice([when] * 9 + [""]),
            f"{when:%d/%m/%Y}",
            rng.choice(["", 7, 8]),
            rng.choice([round(rng.gauss(0, 5), 2)] * 9 + ["inf"]),
            int((30 < age < 60) != member) + (when.hour > 18),
        ]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "settings",
    [
        {"LOSS": "squared", "CROSSES": "zip*member", "OPTIONAL_FIELDS": "age:40", "TIME_ZONE": "Asia/Tokyo"},
        {"MODEL": "trees", "LOSS": "squared"},
        {"MODEL": "trees", "CLASSES": "0,1,2"},
    ],
    ids=["linear", "trees", "classes"],
)
def test_a_frame_scores_as_its_file_does(binary: str, tmp_path: Path, settings: dict[str, str]) -> None:
    env = {name: value for name, value in os.environ.items() if not name.startswith("LEARNER_")}
    env |= {f"LEARNER_{name}": value for name, value in (settings | {"CATEGORICAL_FIELDS": "code"}).items()}
    saved, text = tmp_path / "orders.model", orders(40)
    subprocess.run([binary, "train", "-", "--out", saved], input=orders(3000), text=True, env=env, check=True)
    printed = subprocess.check_output(
        [binary, "predict", "-", "--explain", "--from", saved], input=text, text=True, env=env
    )
    want = [json.loads(line) for line in printed.splitlines()]
    loaded = pickle.loads(pickle.dumps(load_model(saved)))
    assert (loaded.events, loaded.trees > 0) == (3000, "MODEL" in settings)

    def read(**options: object) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(text), **options)

    typed = read(na_values="?", parse_dates=["at"], dtype={"size": "category"})
    typed["day"] = pd.to_datetime(typed["day"], dayfirst=True).dt.date
    for frame in (
        read(),
        read(dtype=str, keep_default_na=False),
        read(dtype_backend="numpy_nullable"),
        typed,
    ):
        got = loaded.predict(frame.set_axis(range(40, 0, -1)))
        assert list(got.index) == list(range(40, 0, -1))
        assert list(got["score"]) == pytest.approx([w["score"] for w in want], abs=1e-9)
    if loaded.classes:
        assert list(got["class"]) == [w["class"] for w in want]
        assert list(got["probability"]) == pytest.approx([w["probability"] for w in want])
        assert list(got["probability_2"]) == pytest.approx([w["probabilities"]["2"] for w in want])
    for rows in (typed.itertuples(), (row for _, row in typed.iterrows())):
        assert [loaded.predict(row).score for row in rows] == list(got["score"])

    for at in typed.index[read()["size"] != 40][:4]:  # an unknown category is listed as the number it came as
        assert_explains(loaded.explain(typed.drop(columns="label").iloc[at]), want[at])


@pytest.mark.parametrize(
    ("value", "plain"),
    [
        (pd.NA, None),
        (pd.NaT, None),
        (np.datetime64("NaT", "ns"), None),
        (np.int8(3), 3),
        (np.float32(0.5), 0.5),
        (np.longdouble(0.5), 0.5),
        (np.bool_(True), True),
        (np.str_("de"), "de"),
        (np.array([[1, 2]]), [[1, 2]]),
        (pd.array([1, None], dtype="Int64"), [1, None]),
        (pd.Timestamp("2026-01-02 16:04:05", tz="Europe/Berlin"), "2026-01-02T15:04:05Z"),
        (pd.Timestamp("2026-01-02 15:04:05"), "2026-01-02T15:04:05"),
        (np.datetime64("2026-01-02T15:04:05", "ns"), "2026-01-02T15:04:05"),
        (np.array(["2026-01-02T15:04:05"], dtype="datetime64[ns]"), ["2026-01-02T15:04:05"]),
        (np.datetime64("2026-01-02"), "2026-01-02"),
    ],
    ids=repr,
)
def test_values_become_plain(value: object, plain: object) -> None:
    for features in ({"a": value}, pd.Series({"a": value, "b": "text"}, dtype=object).drop("b")):
        assert msgpack.unpackb(encode(features, np.int64(1), None)) == {"label": 1, "features": {"a": plain}}


def test_rows_are_sent_without_their_index() -> None:
    frame = pd.DataFrame({"age": [37], "country": ["NA"]}, index=[9])
    for row in (frame.iloc[0], next(frame.itertuples())):
        assert msgpack.unpackb(encode(row, 1, None))["features"] == {"age": 37, "country": "NA"}
        assert model({"country=NA": 2.0}).predict(row).score == 2
    for wrong in (frame, next(frame.rename(columns={"age": "my age"}).itertuples())):
        with pytest.raises(EventError, match="row"):
            encode(wrong, 1, None)


@pytest.mark.parametrize(
    ("frame", "scores"),
    [
        (pd.DataFrame({"a": []}), []),
        (pd.DataFrame(index=[1, 1]), [0, 0]),
        (pd.DataFrame({"a": [1], "wait": [pd.Timedelta(1)], "month": [pd.Period("2026-01")]}), [1]),
        (pd.DataFrame({"flag": [True], "day": [pd.Timestamp("2026-01-02")]}), [6]),
        (pd.DataFrame({"user": [{"age": "2"}], "tags": [np.array(["x"])]}), [32]),
        (pd.DataFrame({("user", "age"): [2]}), [16]),
        (pd.DataFrame({"features": [{"a": 3}], "label": [1]}), [3]),
    ],
)
def test_unusual_frames(frame: pd.DataFrame, scores: list[float]) -> None:
    weights = {"a": 1.0, "flag=True": 2.0, "day=2026-01-02": 4.0, "user.age": 8.0, "tags=x": 16.0}
    assert model(weights).predict(frame).to_dict("list") == {"score": scores}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"a": ["1", "1,5"]}, index=["x", "y"]), "row y: column 'a': '1,5' is no plain number"),
        (pd.DataFrame({"at": ["03/04/2026"]}), "could be swapped"),
        (pd.DataFrame({"at": ["31/12/2026", "12/31/2026"]}), "row 1: .* no date"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "several columns are named 'a'"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(frame: pd.DataFrame, message: str) -> None:
    with pytest.raises(EventError, match=message):
        model({"a": 1.0}, times=["at"]).predict(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"1": [1], "Age": [2]}), "no column for some of the model's fields, such as 'age'"),
        (pd.DataFrame({"1": [1], "age": [2], "plan": [np.nan]}), "keep_default_na"),
        (pd.DataFrame({"1": [1], "age": [2], "at": [0]}).set_index("at"), "such as 'at'"),
        (pd.DataFrame({0: [1], 1: [1], "age": [2]}), "numbered from 0"),
        (pd.DataFrame({"1": [1], "age": [np.inf]}), "'age' has infinities"),
        (pd.DataFrame({"1": [1, 0], "age": [2, None]}), "1 row(s) such as 1: no feature"),
    ],
)
def test_doubts_are_logged(frame: pd.DataFrame, message: str, caplog: pytest.LogCaptureFixture) -> None:
    weights = {"1": 1.0, "age": 1.0}
    if "plan" in frame:
        weights["plan=None"] = 1.0
    if frame.index.name:
        weights["at.hour=5"] = 1.0
    model(weights, times=["at"]).predict(frame)
    assert [message in logged for logged in caplog.messages] == [True]

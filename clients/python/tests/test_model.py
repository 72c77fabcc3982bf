"""What `predict` makes of Python's own values. The vectors cover encoded records."""

import zoneinfo
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from mirrorstream import EventError
from mirrorstream._features import Schema
from mirrorstream._producer import encode
from support import model


@pytest.mark.parametrize(
    ("schema", "whole"),
    [
        ({}, {"features": {"a": 3}, "label": 1}),
        ({"flat": True}, {"a": 3, "label": 1}),
        ({"features": "payload.after"}, {"payload": {"after": {"a": 3}}}),
        ({"features": "payload.after"}, {"payload.after": {"a": 3}}),
        ({"features": "m.row", "json": ["m"]}, {"m": '{"row": {"a": 3}}'}),
        ({"pairs": ["features"]}, {"features": [{"name": "a", "value": 3}]}),
    ],
)
def test_features_and_whole_events_score_alike(schema: dict[str, object], whole: dict[str, object]) -> None:
    for event in ({"a": 3}, whole):
        prediction = model({"a": 2.0}, **schema).predict(event)
        assert (prediction.score, prediction.warnings) == (6, ())


@pytest.mark.parametrize("schema", [{}, {"flat": True}])
@pytest.mark.parametrize(
    "features",
    [{"a": 3}, {"features": [1, 2], "a": 3}, {"features": "wifi"}, {"features": {"a": 3}, "b": 1}],
    ids=str,
)
def test_predict_reads_features_as_the_learner_read_them_from_send(
    schema: dict[str, object], features: dict[str, object]
) -> None:
    learned = Schema(schema).features(encode(features, 1, None))
    prediction = model({name: 2.0 for name, _ in learned}, **schema).predict(features)
    assert (prediction.score, prediction.warnings) == (2 * sum(value for _, value in learned), ())


def test_what_stands_beside_the_features_object_is_not_scored() -> None:
    assert model({"weight": 2.0}).predict({"features": {"new": 1}, "weight": 3}).score == 0


def test_an_envelope_without_its_features_is_refused() -> None:
    with pytest.raises(EventError, match="no_features"):
        model({"a": 2.0}, features="after").predict({"before": {"a": 3}, "after": None})


@pytest.mark.parametrize(
    ("features", "score"),
    [
        ({"at": datetime(2026, 1, 2, 10, 4, tzinfo=timezone(timedelta(hours=-5)))}, 3),
        ({"at": datetime(2026, 1, 2, 16, 4)}, 3),
        ({"at": date(2026, 1, 2)}, 2),
        ({"at": datetime.max.replace(tzinfo=timezone(timedelta(hours=-5)))}, 0),
        ({"total": Decimal("1234")}, 1234),  # as text it would be base64
        ({"total": Decimal("NaN")}, 0),
    ],
)
def test_dates_and_decimals(features: dict[str, object], score: float) -> None:
    weights = {"at.hour=16": 1.0, "at.weekday=fri": 2.0, "total": 1.0}
    typed = model(weights, times=["at"], time_zone="Europe/Berlin", decimals=["total:2"])
    assert typed.predict(features).score == score


def test_zones_need_no_system_files() -> None:
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache()
    try:
        assert model({"at.hour=9": 1.0}, times=["at"], time_zone="Asia/Tokyo").predict({"at": 0}).score == 1
    finally:
        zoneinfo.reset_tzpath()

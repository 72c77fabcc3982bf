"""Catch up with a model topic, and score once. Usage: python follow.py BROKERS TOPIC"""

import sys

from mirrorstream import Follower

with Follower(sys.argv[1], "m", topic=sys.argv[2]) as follower:
    model = follower.wait(timeout=600)
    prediction = model.predict({"item": [str(i) for i in range(0, 1_000_000, 1000)]})
    print(f"{model.version} {prediction.score:.9f}")

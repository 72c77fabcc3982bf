"""Send events to a mirrorstream learner, and score with the model that it publishes or saves."""

from ._errors import DeliveryError, EventError
from ._file import load_model
from ._follower import Follower
from ._model import Model
from ._prediction import Contribution, Explanation, Prediction
from ._producer import Producer

__all__ = [
    "Contribution",
    "DeliveryError",
    "EventError",
    "Explanation",
    "Follower",
    "Model",
    "Prediction",
    "Producer",
    "load_model",
]

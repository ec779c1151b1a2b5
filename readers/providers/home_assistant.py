"""The history that Home Assistant exports, which has a row only when a sensor's value changes."""

from windmesh.readers.providers.provider import Provider

HISTORY = Provider(
    "Home Assistant", columns={"time": "last_changed"}, unit_varies=True, logs_changes=True
)

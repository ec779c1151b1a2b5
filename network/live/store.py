"""A site's files in a state folder."""

from windmesh.network.checkpoint import checkpoint_path, locked
from windmesh.network.live.station import save_trained

__all__ = ["checkpoint_path", "locked", "save_trained"]

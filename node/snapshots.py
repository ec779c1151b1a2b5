"""A node's state as plain arrays with dotted names, such as "sensor.scalars.mean_speed".

A snapshot holds these, the node's settings, and a version. Those of earlier releases are brought up
to date here.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.jit.compiler import Array, for_python
from windmesh.node.method.suspicion import reason_of
from windmesh.node.sample import REASONS
from windmesh.node.state import State, new_state

SNAPSHOT_VERSION = 3

# These are working space, or come from the config and never from a snapshot. Kernels index by some
# of them, unchecked.
_NOT_LEARNT = re.compile(
    r"^tuning|^leads|^geometry|^correction\.(first_layer|paces|inputs|units|outputs|scalars.used)"
    r"|\.(informed|lags|lags_on_wire|wire|heard|depth|screens|prior|rule|forgetting"
    r"|ceiling|step_size|kind|always|learns_always|steered|fixed|budget|phase|given"
    r"|leads|priors|graded|rarity|cap|steps_a_part|(\w+_)?limit|\w+_column|has_further|vectors|outlook|discounts"
    r"|watches|hours_a_step|steps_an_hour|natural_shift)$|^(weather|issuer\.gusts)\.gain"
)
_LARGEST_COUNT = 2**60
_FINGERPRINT = "correction.scalars.fingerprint"


def learnt_arrays(state: State) -> dict[str, Array]:
    """Return views of all that a node has learnt and counted, without its settings."""
    return {name: array for name, array in named_arrays(state) if not _NOT_LEARNT.search(name)}


def dump_arrays(state: State) -> dict[str, bytes]:
    return {
        name: array.astype(array.dtype.newbyteorder("<")).tobytes()
        for name, array in learnt_arrays(state).items()
    }


def load_arrays(state: State, stored: Mapping[str, bytes]) -> None:
    """Fill a new state from `dump_arrays`. Raise ValueError unless the kernels can run on it."""
    correction = state.correction
    # What was adapted to other shipped weights means nothing with these, so it starts afresh.
    same_weights = stored[_FINGERPRINT] == correction.scalars["fingerprint"].astype("<i8").tobytes()
    for name, array in learnt_arrays(state).items():
        if name.startswith("correction.") and not same_weights:
            continue
        values = np.frombuffer(stored[name], array.dtype.newbyteorder("<"))
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        if values.dtype.kind == "i" and ((values < 0) | (values > _LARGEST_COUNT)).any():
            raise ValueError(f"{name} is no count")
        array[...] = values.reshape(array.shape)
    if not 0 <= state.sensor.scalars["slot"][0] < len(state.issued):
        raise ValueError("the present slot is outside the rings")
    if reason_of(for_python(state.suspicion)) >= len(REASONS):
        raise ValueError("its sensor is suspect for no known reason")
    counts, units = correction.slots["count"], correction.active["unit"]
    for indices, end in (counts, units.shape[1] + 1), (units, len(correction.last_layer)):
        if ((indices < 0) | (indices >= end)).any():
            raise ValueError("the correction names a unit that it does not have")
    for interval in (state.issuer.speed_interval, state.issuer.gust_interval):
        if (interval.pending["grade"] >= interval.factors.shape[1]).any():
            raise ValueError("an interval names a class that there is not")


def named_arrays(part: Any, path: str = "") -> Iterator[tuple[str, Array]]:
    """Yield a view of each plain array in a state, or in a part of one, with its name."""
    if isinstance(part, np.ndarray) and part.dtype.names is None:
        yield path, part
        return
    members = (
        {name: part[name] for name in part.dtype.names}
        if isinstance(part, np.ndarray)
        else part._asdict()
    )
    for name, member in members.items():
        yield from named_arrays(member, f"{path}.{name}" if path else name)


_RENAMED_SINCE_1 = (
    (r"^(network|local)\.", r"\1_filter."),
    (r"^issued\.correction$", "issued.network_change"),
    (r"^bound\.", "trigger."),
    (r"^scalars\.untold$", "scalars.news"),
    (r"^scalars\.operations$", "operations.unknown"),
)
_RENAMED_SINCE_2 = (
    (r"^interval\.", "issuer.speed_interval.multiples."),
    (r"^issued\.(low|high)$", r"issuer.speed_interval.pending.\1"),
)
_COPIED_SINCE_2 = {
    "issuer.speed_interval.pending.made": "issued.made",
    "issuer.speed_interval.pending.forecast": "issued.speed",
}


def from_format_1(snapshot: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Return a snapshot of version 2. One of version 1 left its `settings` to its checkpoint."""
    config = NodeConfig.from_plain(settings).to_plain()
    return snapshot | {"config": config, "arrays": _renamed(snapshot["arrays"], _RENAMED_SINCE_1)}


def up_to_date(snapshot: dict[str, Any]) -> dict[str, Any]:
    """Return the snapshot in the present version. Arrays that it lacked start as in a new node."""
    version = snapshot.get("version", 2)
    if version == SNAPSHOT_VERSION:
        return snapshot
    if version != 2:
        raise ValueError(
            f"its node has version {version!r}, and this windmesh reads up to {SNAPSHOT_VERSION}"
        )
    arrays = dump_arrays(new_state(NodeConfig.from_plain(snapshot["config"])))
    arrays |= _renamed(snapshot["arrays"], _RENAMED_SINCE_2)
    arrays |= {name: arrays[source] for name, source in _COPIED_SINCE_2.items()}
    added = {"version": SNAPSHOT_VERSION, "steps_silent": 0, "out_of_reach": []}
    return snapshot | added | {"arrays": arrays}


def _renamed(arrays: Mapping[str, bytes], changes: Sequence[tuple[str, str]]) -> dict[str, bytes]:
    renamed = {}
    for name, data in arrays.items():
        for pattern, replacement in changes:
            name = re.sub(pattern, replacement, name)
        renamed[name] = data
    return renamed

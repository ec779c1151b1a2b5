"""The status line of a live node."""

from collections import Counter
from collections.abc import Iterable

from windmesh.network.live.peer import Peer, spell_age
from windmesh.network.live.sending import Voice
from windmesh.network.live.station import Station


def status_line(
    station: Station,
    voice: Voice,
    lines: Counter[str],
    remarks: Iterable[str],
    peers: Iterable[Peer],
) -> str:
    """What was sent is counted from this start. The node's other counts survive a restart."""
    node, counts = station.node, station.node.counts
    has_budget = node.config.bound is None and not node.config.always_on
    limit = f" of {node.config.budget:.0%}" if has_budget else ""
    skill = station.recent_skill
    kinds = ("broadcasts", "heartbeats", *(["reports"] if voice.frames["reports"] else []))
    sent = (f"{_counted(voice.frames[kind], kind)}, {voice.bytes[kind]} bytes" for kind in kinds)
    parts = [
        f"{counts.samples} samples in all, with any training and earlier runs",
        f"budget used {counts.updates / max(counts.samples, 1):.1%}{limit} in that time",
        f"received {counts.received} in that time, {node.late} of them late",
    ]
    if dropped := sorted(node.dropped.items()):
        parts.append("dropped " + ", ".join(f"{count} {why}" for why, count in dropped))
    parts.append(f"recent skill {skill:z.1f}%" if skill == skill else "no skill yet")
    parts.append("since this start, sent " + "; ".join(sent))
    parts += [f"{count} lines {fate}" for fate, count in sorted(lines.items())]
    return "; ".join([*parts, *remarks, *map(_described, peers)])


def _counted(count: int, plural: str) -> str:
    return f"{count} {plural.removesuffix('s') if count == 1 else plural}"


def _described(peer: Peer) -> str:
    if peer.silent_seconds is None:
        return f"{peer.name} {peer.state}, not heard yet"
    state = "" if peer.state == "heard" else f" {peer.state},"
    return f"{peer.name}{state} heard {spell_age(peer.silent_seconds)} ago"

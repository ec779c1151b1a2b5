"""Long work: refusing at once what this computer cannot hold, and saying how far it is."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from windmesh.wind.errors import InputError

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
"""The environment of a process that shares the cores with others of its kind."""

_GROUPS_OF_PROCESS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# For Linux's control groups of version 2 and 1: the file of the limit, and the line of
# memory.stat that counts memory in use. Cached files are not counted, since they give way.
_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}
_MACHINE, _CONTAINER = "this computer has {} free", "the container's limit leaves {}"

Listener: TypeAlias = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


def available_memory() -> int:
    """Return the bytes that this process can still get."""
    return min(_room(own_process=True))[0]


def require_memory(needed: float, what: str, way_out: str, *, own_process: bool = True) -> None:
    """Without `own_process` the memory is for other processes, which each have a `ulimit` anew."""
    available, limit = min(_room(own_process))
    if needed > available:
        raise InputError(
            f"{what} would need about {_size(needed)} of memory, "
            f"and {limit.format(_size(available))}; {way_out}"
        )


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"


def _room(own_process: bool) -> Iterator[tuple[int, str]]:
    """Yield the bytes that each limit leaves, and words for that limit."""
    import psutil  # A live node reports progress too, and does without it.

    yield psutil.virtual_memory().available, _MACHINE  # of the whole computer, even in a container
    yield from ((room, _CONTAINER) for room in _room_in_groups())
    if own_process and hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken, flag in (
            (psutil.RLIMIT_AS, used.vms, "-v"),
            (psutil.RLIMIT_DATA, used.data, "-d"),
        ):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken, f"`ulimit {flag}` leaves {{}}"


def _room_in_groups() -> Iterator[int]:
    """A container or a service is a control group. The groups above it may have limits too."""
    with suppress(OSError, ValueError):
        for line in _GROUPS_OF_PROCESS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _GROUP_FILES:
                group = Path(name.lstrip("/"))
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # it is hidden, or its limit is "max"
                        yield _room_in(_GROUPS / controller / folder, *_GROUP_FILES[controller])


def _room_in(group: Path, limit_file: str, in_use: str) -> int:
    statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    return int((group / limit_file).read_text()) - int(statistics.get(in_use, 0))


def report_progress(label: str, done: int, total: int) -> None:
    if listener := _listener.get():
        listener(label, done, total)


@contextmanager
def progress_to(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener` for a while; None silences the parts of a larger job."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def progress_named(label: str) -> AbstractContextManager[None]:
    """Show what is reported for a while under another label."""
    outer = _listener.get()
    return progress_to(outer and (lambda _, done, total: outer(label, done, total)))

"""The links. Each is one class in a file of its name, and a line in `link_settings.ROUTES`."""

from importlib import import_module

from windmesh.scenarios.plan import Plan
from windmesh.sim.links.link import Link


def link_class(name: str) -> type[Link]:
    found: type[Link] = getattr(import_module(f"{__name__}.{name}"), f"{name.capitalize()}Link")
    return found


def link_of(plan: Plan) -> Link:
    return link_class(plan.scenario.link)(plan)

"""What a run leaves behind, for its result and its report to be made from."""

from dataclasses import dataclass

from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim.references import References
from windmesh.wind.power.curve import PowerCurve


@dataclass(frozen=True)
class Run:
    """The raw material of a Result."""

    command: str
    request: Request
    plan: Plan
    outcome: Outcome
    references: References
    curve: PowerCurve | None

    @property
    def title(self) -> str:
        return f"windmesh {self.command}: {self.request.name}"

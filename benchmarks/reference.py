"""The manual's tables of keys, made from the code that checks those keys."""

import json
from collections.abc import Iterable
from pathlib import Path

from benchmarks.pages import markdown
from windmesh.readers.options import ReadOptions
from windmesh.scenarios.deployment import Deployment, HubSettings, Site
from windmesh.scenarios.faults import Faults
from windmesh.scenarios.hub_settings import ArchiveSettings, MqttSettings
from windmesh.scenarios.link_settings import Costs, Lora
from windmesh.scenarios.node_settings import NodeSettings, StarSettings, TuningSettings
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.study import StudySettings
from windmesh.wind.power.curve import PowerSettings
from windmesh.wind.settings import Settings
from windmesh.wind.synthetic import Synthetic


def tables(_: Path | None = None) -> dict[str, str]:
    shared = {*NodeSettings.model_fields, *ReadOptions.model_fields}
    return {
        "keys-run": _keys(Scenario, shared),
        "keys-nodes": _keys(NodeSettings),
        "keys-reading": _keys(ReadOptions),
        "keys-synthetic": _keys(Synthetic),
        "keys-faults": _keys(Faults),
        "keys-cost": _keys(Costs),
        "keys-lora": _keys(Lora),
        "keys-star": _keys(StarSettings),
        "keys-tuning": _keys(TuningSettings),
        "keys-power": _keys(PowerSettings),
        "study-keys": _keys(StudySettings),
        "keys-deployment": _keys(Deployment, shared),
        "keys-deployed-site": _keys(Site),
        "keys-hub": _keys(HubSettings),
        "keys-archive": _keys(ArchiveSettings),
        "keys-mqtt": _keys(MqttSettings),
    }


def _keys(model: type[Settings], left_out: Iterable[str] = ()) -> str:
    def default(key: str) -> str:
        field = model.model_fields[key]
        if field.is_required():
            return "needed"
        if field.default in (None, (), {}):
            return ""
        value = field.default
        return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"

    return markdown(
        {"Key": f"`{key}`", "Default": default(key), "Meaning": field.description}
        for key, field in model.model_fields.items()
        if field.description and key not in left_out
    )

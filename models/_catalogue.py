"""The published methods, by the names that users give."""

from windmesh.models._autoregressive import Ar, SeasonalAr, Var
from windmesh.models._boosted import Boosted
from windmesh.models._forecaster import Forecaster
from windmesh.models._nonlinear import Ann, Svr
from windmesh.models._partitioned import PartitionedAr
from windmesh.models._reference import NewReference, Persistence
from windmesh.models._state_space import ArKalman, SvrUkf
from windmesh.models._upwind import UpwindKalman
from windmesh.models._wiener import CycloWiener, MultichannelLms, QuasiWiener, Wiener

PUBLISHED: dict[str, type[Forecaster]] = {
    "persistence": Persistence,
    "new-reference": NewReference,
    "wiener": Wiener,
    "quasi-wiener": QuasiWiener,
    "cyclo-wiener": CycloWiener,
    "multichannel-lms": MultichannelLms,
    "var": Var,
    "upwind-kalman": UpwindKalman,
    "ar": Ar,
    "ar-kalman": ArKalman,
    "ann": Ann,
    "svr": Svr,
    "svr-ukf": SvrUkf,
    "partitioned-ar": PartitionedAr,
    "seasonal-ar": SeasonalAr,
    "boosted": Boosted,
}

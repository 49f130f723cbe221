"""Training on several ranks: real processes, a twin on threads, pipelines and a cost model."""

from typing import TYPE_CHECKING

from shared.deep._lazy import on_first_use
from shared.deep.distributed.cost import Cluster, Estimate, Workload, estimate, plans
from shared.deep.distributed.errors import RankError
from shared.deep.distributed.schedules import Timetable, gpipe, one_f_one_b, timetable

if TYPE_CHECKING:
    from shared.deep.distributed.collectives import bytes_sent, ring_sum
    from shared.deep.distributed.pipeline import run_stage
    from shared.deep.distributed.ranks import Ranks
    from shared.deep.distributed.threads import simulate
else:
    __getattr__ = on_first_use(__name__, "collectives", "pipeline", "ranks", "threads")

__all__ = [
    "Cluster",
    "Estimate",
    "RankError",
    "Ranks",
    "Timetable",
    "Workload",
    "bytes_sent",
    "estimate",
    "gpipe",
    "one_f_one_b",
    "plans",
    "ring_sum",
    "run_stage",
    "simulate",
    "timetable",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

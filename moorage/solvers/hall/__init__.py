"""Racks on the tiles of a data hall, safe under the loss of any one top-level power device."""

from moorage.solvers.catalogue import Solvers
from moorage.solvers.hall.auto import Auto
from moorage.solvers.hall.first_fit import FirstFit
from moorage.solvers.hall.gang import place_gang
from moorage.solvers.hall.myopic import Myopic
from moorage.solvers.hall.oracle import longest_run, most_requests
from moorage.solvers.hall.shortcut import HallShortcut
from moorage.solvers.hall.ssoa import LimitedSsoa, Ssoa
from moorage.state.hall import HallLedger

SOLVERS = Solvers(
    ledger=HallLedger,
    policies={
        "auto": Auto,
        "first-fit": FirstFit,
        "myopic": Myopic,
        "ssoa": Ssoa,
        "ssoa-limited": LimitedSsoa,
    },
    place_gang=place_gang,
    shortcut=HallShortcut,
    planners={"oracle": longest_run, "most-requests": most_requests},
)

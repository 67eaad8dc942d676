"""What a method hands to the last stage of a fit."""

from dataclasses import dataclass

from flexid.dispatch.model import Model
from flexid.identify.fleet import Fleet
from flexid.identify.menu import Menu
from flexid.identify.objective import Structure
from flexid.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Findings:
    structure: Structure
    menu: Menu
    fleet: Fleet
    #: On the held-out days, from a fit that had not seen them.
    held_out_prediction: Floats | None = None
    #: Fleets of other sizes, each with such a prediction.
    alternatives: tuple[tuple[Model, Floats], ...] = ()
    #: For each field of each component, whether it lies on an edge of FABO's box.
    on_edge: Bools | None = None
    looks_flipped: bool = False

"""The contact process, as an example of a model of your own.

An occupied site dies at rate 1, and gives birth at rate `birth_rate` onto a random neighbour, if that is empty.
One sweep is 1 / (1 + birth_rate) units of that time.
"""

from pydantic import Field

import mpisim

EMPTY, OCCUPIED = 0, 1  # Indices into `states`.


class ContactProcess(mpisim.LatticeModel):
    states = ("empty", "occupied")
    reach = 1  # The rule looks no further than its nearest neighbours.
    quiet_states = ("empty",)  # Nothing happens in empty regions, so they are skipped, and an empty lattice stops.

    class Parameters(mpisim.Parameters):
        birth_rate: float = Field(1.65, ge=0)

    def constants(self):
        """What the rule finds on `p`."""
        return {"death": 1 / (1 + self.parameters.birth_rate)}

    def initial_fractions(self):
        return {"occupied": 1.0}

    @staticmethod
    def rule(site, p):
        """One attempt. Plain `if` works too; arithmetic is faster where the outcome is a coin toss."""
        survives = site.state() & (site.random() >= p.death)
        site.set(survives)
        site.set_neighbour(site.neighbour() | survives)

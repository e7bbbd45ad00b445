"""What handling one message needs: a turbine's state, its settings and what it puts out."""

from dataclasses import dataclass

from ...models.correction.offsets import Limits, Offsets
from ...schemas.base import Output
from ...schemas.fleet import Fleet
from ...schemas.operations import AuditEntry, Control, Event, Findings
from ...schemas.settings import Mode, TurbineSettings
from ...schemas.settings.trim import TrimSettings
from ..stage import Conditions
from .state import Proposal, RebalanceState


def signer(order: Control) -> str:
    return order.by[:200] or "operator"


@dataclass(slots=True)
class Context:
    turbine: str
    state: RebalanceState
    fleet: Fleet
    conditions: Conditions
    outputs: list[Output]

    @property
    def settings(self) -> TrimSettings:
        return self.fleet.settings.trim

    @property
    def own(self) -> TurbineSettings:
        return self.fleet.settings.for_turbine(self.turbine)

    @property
    def mode(self) -> Mode:
        return self.fleet.settings.mode_of(self.turbine)

    @property
    def limits(self) -> Limits:
        return Limits.of(self.settings, self.own.min_pitch_deg, self.state.lowest_pitch_deg)

    @property
    def halted(self) -> bool:
        return self.state.halted or self.conditions.halted

    @property
    def advising(self) -> bool:
        """No command may go out: the mode forbids it, or no gateway has been heard.

        No mode keeps a session from taking back what it has put on the rotor.
        """
        session = self.state.session
        undoing = session and session.commanded and session.ending
        return (self.mode == "monitor" and not undoing) or self.state.stamp is None

    def authority(self, proposal: Proposal) -> str | None:
        """Who answers for a step, or None while it lacks approval."""
        if proposal.purpose == "revert":
            return "safeguard"
        return "auto" if self.mode == "auto" else proposal.approved_by

    def audit(
        self,
        event: Event,
        detail: str,
        *,
        sequence: int | None = None,
        trim_deg: Offsets | None = None,
        by: str = "",
        findings: Findings | None = None,
        order: Control | None = None,
    ) -> None:
        state = self.state
        state.entries += 1
        entry = AuditEntry(
            turbine=self.turbine,
            id=f"{self.turbine}/{state.time_s:.0f}/{state.entries}/{event}",
            time_s=state.time_s,
            event=event,
            detail=detail,
            sequence=sequence,
            trim_deg=trim_deg,
            by=signer(order) if order else by,
            why=order.why if order else "",
            order=order.id if order else "",
            given_s=order and order.time_s,
            findings=findings,
        )
        self.outputs.append(entry)

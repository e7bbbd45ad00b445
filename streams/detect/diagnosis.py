"""What is known of a rotor, as a message."""

from ...models.physics.loss_curve import annual_loss_pct
from ...schemas import wording
from ...schemas.diagnoses import Diagnosis, Reference
from ...schemas.features import Features
from ...schemas.notes import texts
from .one_p import one_p_phasors
from .rotor import Rotor


def diagnosis(block: Features, rotor: Rotor) -> Diagnosis:
    state, profile, estimates = rotor.state, rotor.profile, rotor.state.estimates
    turbine = profile.turbine
    errors = loss_pct = loss_mwh = reference = None
    if (misalignment := estimates.misalignment_deg) and len(misalignment) == turbine.blades:
        parts = zip(misalignment, state.trim_deg or (0.0,) * turbine.blades, strict=True)
        errors = turbine.reorder(tuple(round(seen - trim, 4) for seen, trim in parts))
        if profile.loss is not None:
            loss_pct = round(annual_loss_pct(profile.loss, misalignment), 4)
            loss_mwh = round(loss_pct / 100 * profile.loss.annual_energy_mwh, 2)
    notes = [*block.conventions.notes, *rotor.notes, *estimates.notes]
    if state.hub_gauges and profile.table:
        notes.append(wording.TURNED_AXES)
    if state.reference_trim_deg is not None:
        notes.append(wording.REFERENCE)
        reference = state.reference or Reference()
    # The errors were counted from the average, which is also free of the encoders' scatter.
    average = state.trim_deg and tuple(round(offset, 4) for offset in state.trim_deg)
    trim_deg = (rotor.trim_deg or average) if block.left_out else (average or rotor.trim_deg)
    return Diagnosis(
        turbine=block.turbine,
        origin_s=block.origin_s,
        sequence=block.sequence,
        start_s=block.start_s,
        end_s=block.end_s,
        duration_s=block.duration_s,
        left_out=block.left_out,
        operating=block.operating,
        gateway=block.gateway,
        received_s=block.received_s,
        alarms=tuple(standing.alarm for standing in state.standing),
        pitch_error_deg=errors,
        pitch_error_sd_deg=estimates.misalignment_sd_deg,
        trim_deg=turbine.reorder(trim_deg)
        if trim_deg and len(trim_deg) == turbine.blades
        else None,
        mass_imbalance=estimates.mass,
        detection_limits=estimates.limits,
        change_open=estimates.change_open,
        annual_energy_loss_pct=loss_pct,
        annual_energy_loss_mwh=loss_mwh,
        strength=estimates.strength,
        production_s=round(state.production_s),
        reference=reference,
        repair=state.repair,
        tower_hz=(state.monitor and state.monitor.size.tower_hz)
        or (profile.table and profile.table.signature.tower_hz),
        cusum=round(state.monitor.level, 3) if state.monitor and rotor.observed else 0.0,
        one_p=one_p_phasors(state.one_p, state.phased),
        observed=rotor.observed,
        trim_basis=None if "blades" in state.corrections else rotor.basis,
        conventions=block.conventions.status,
        warnings=texts(notes),
        notes=tuple(notes),
    )

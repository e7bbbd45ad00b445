"""What a report needs of one turbine's run, collected in bounded memory."""

from collections import Counter, deque
from collections.abc import Collection, Iterable
from typing import Final, NamedTuple, Self

from msgspec.structs import replace

from ..models.correction.hub import is_trim
from ..schemas.base import Output, Tally
from ..schemas.channels import OPERATING_CHANNELS, telling_channels
from ..schemas.diagnoses import Alarm, DetectionLimits, Diagnosis, TrendPoint
from ..schemas.features import Features, OperatingPoint
from ..schemas.frames import Frame
from ..schemas.history import History
from ..schemas.operations import AuditEntry, TrimStatus
from ..schemas.rejections import Rejection
from ..schemas.settings import Settings
from ..schemas.settings.turbine import TurbineSettings
from ..schemas.status import DEFAULTS, Rejected, TurbineStatus, best_known
from .order_spectrum import OrderSpectrum

MOST_POINTS: Final = 600
MOST_EVENTS: Final = 200


class Point(NamedTuple):
    """One block. In a long run it stands for several."""

    data_s: float
    """Seconds of usable data up to its end. For the running fleet, its time."""
    found: TrendPoint
    trim_deg: tuple[float, ...] | None
    sequence: int
    """Of the command in force, or 0."""
    one_p: dict[str, complex]
    integrals: dict[str, tuple[complex, complex]]
    """By axis, of the Coleman vector's 1P and 2P parts over all blocks so far, in kN·m·s."""


class Trace:
    def __init__(self, turbine: str, settings: TurbineSettings, fleet: Settings = DEFAULTS) -> None:
        self.turbine = turbine
        self.settings = settings
        self.fleet = fleet
        self.now_s: float | None = None
        """Set for a turbine of the running fleet, of which there are no frames or blocks."""
        self.warnings: tuple[str, ...] = ()
        """Of the reading of its files."""
        self.unreadable = ""
        """Why they could not be read."""
        self.rejected: Rejected | None = None
        self.span_s: tuple[float, float] | None = None
        """Of the data, on its own clock."""
        self.data_s = 0.0
        self.diagnosis: Diagnosis | None = None
        """The latest."""
        self.measured: Diagnosis | None = None
        """The latest of a block that was not left out."""
        self.status: TrimStatus | None = None
        self.alarms: dict[str, Alarm] = {}
        """By id, in their last revision."""
        self.audit: deque[tuple[float, AuditEntry]] = deque(maxlen=MOST_EVENTS)
        """Each with ``data_s`` when it was made."""
        self.spectrum = OrderSpectrum(settings)
        """Of the rotor as it was found."""
        self.trimmed_spectrum = OrderSpectrum(settings)
        """Since the latest command."""
        self.channels: set[str] = set()
        self.left_out_s: dict[str, float] = {}
        self.bad_channel_s: dict[tuple[str, str], float] = {}
        """By channel and fault."""
        self.bad_now: Collection[str] = ()
        """The channels that the block of ``measured`` could not use."""
        self.events: Counter[str] = Counter()
        self.ranges: dict[str, tuple[float, float]] = {}
        """The least and most of each field of the operating point."""
        self._sequences: tuple[int, int] | None = None
        self._waiting: deque[Features] = deque(maxlen=10 * MOST_POINTS)
        self._integrals: dict[str, tuple[complex, complex]] = {}
        self._points: list[Point] = []
        self._stride = self._merged = 1

    @classmethod
    def live(
        cls,
        turbine: str,
        fleet: Settings,
        diagnosis: Diagnosis | None,
        status: TrimStatus | None,
        now_s: float,
    ) -> Self:
        trace = cls(turbine, fleet.for_turbine(turbine), fleet)
        trace.now_s, trace.status = now_s, status
        if diagnosis:
            trace.diagnosis = trace.measured = diagnosis
            trace.alarms = {alarm.id: alarm for alarm in diagnosis.alarms}
            trace.data_s, trace.span_s = (
                diagnosis.production_s,
                (diagnosis.origin_s, diagnosis.end_s),
            )
            trace.channels = set(diagnosis.one_p)
        return trace

    def recall(self, history: History) -> None:
        """Of the alarms that stand, the diagnosis has the last word."""
        ended = {alarm.id: alarm for alarm in history.alarms if alarm.status == "cleared"}
        self.alarms = dict(list(ended.items())[-MOST_EVENTS:]) | self.alarms
        self.audit.extend((entry.given_s or entry.time_s, entry) for entry in history.events)
        self._points = [Point(one.time_s, one, one.trim_deg, 0, {}, {}) for one in history.trend]

    @property
    def found(self) -> Diagnosis | None:
        """The one source of every size that is shown."""
        alarms = tuple(alarm for alarm in self.alarms.values() if alarm.status != "cleared")
        return self.measured and best_known(replace(self.measured, alarms=alarms), self.status)

    @property
    def now(self) -> TurbineStatus:
        found, mode = self.found, self.fleet.mode_of(self.turbine)
        if found and self.now_s is None:
            found = replace(found, received_s=None)
        known = TurbineStatus.of(self.turbine, found, self.status, self.now_s or 0, self.settings)
        return replace(known, mode=mode, rejected=self.rejected)

    @property
    def trim_deg(self) -> tuple[float, ...]:
        """In force: the gateway's, or else what the pitch channels show. Empty for none."""
        found = self.found
        reported = (found.gateway and found.gateway.trim_deg, found.trim_deg) if found else ()
        return next((trim for trim in reported if trim and is_trim(trim)), ())

    @property
    def points(self) -> tuple[Point, ...]:
        return tuple(self._points)

    @property
    def limits(self) -> DetectionLimits:
        return self.measured.detection_limits if self.measured else DetectionLimits()

    def drop_charts(self) -> None:
        if self._points:
            self._points, self.spectrum = [], OrderSpectrum(self.settings)

    def withhold_estimates(self) -> None:
        """For data that gives neither a size nor an all-clear, whatever the stages made of it."""
        self.measured = self.measured and replace(
            self.measured,
            detection_limits=DetectionLimits(),
            pitch_error_deg=None,
            pitch_error_sd_deg=None,
            mass_imbalance=None,
            annual_energy_loss_pct=None,
            annual_energy_loss_mwh=None,
        )
        self._points = [p._replace(found=_unsized(p.found)) for p in self._points]

    def add(self, items: Iterable[Output]) -> None:
        """Take frames and the pipeline's outputs, in order. Other turbines' are passed over."""
        for item in items:
            if item.turbine != self.turbine:
                continue
            match item:
                case Frame():
                    self._add_frame(item)
                case Features():
                    self._waiting.append(item)
                case Diagnosis():
                    self._add_diagnosis(item)
                case Alarm():
                    self._add_alarm(item)
                case TrimStatus():
                    self.status = item
                case AuditEntry():
                    self.audit.append((self.data_s, item))
                case Tally():
                    self.events[item.event] += 1
                case Rejection():
                    self.events[f"rejected_{item.reason}"] += 1

    def _add_frame(self, frame: Frame) -> None:
        sequence = frame.gateway.sequence if frame.gateway else 0
        first, last = self._sequences or (sequence, sequence)
        if sequence != last:
            self.trimmed_spectrum = OrderSpectrum(self.settings)
        self._sequences = (first, sequence)
        (self.spectrum if sequence == first else self.trimmed_spectrum).add(frame)

    def _add_alarm(self, alarm: Alarm) -> None:
        self.alarms[alarm.id] = alarm
        if len(self.alarms) > MOST_EVENTS:
            oldest = min(self.alarms.values(), key=lambda each: each.status != "cleared")
            del self.alarms[oldest.id]

    def _add_diagnosis(self, diagnosis: Diagnosis) -> None:
        # Blocks of idling overlap each other, and the messages that come between them.
        counted_s = self.diagnosis.end_s if self.diagnosis else diagnosis.start_s
        self.diagnosis = diagnosis
        self.alarms |= {alarm.id: alarm for alarm in diagnosis.alarms}  # Dated and sized anew.
        self.span_s = (self.span_s or (diagnosis.start_s,))[0], diagnosis.end_s
        while self._waiting:
            features = self._waiting.popleft()
            if features.sequence == diagnosis.sequence:
                self._add_block(features, diagnosis, counted_s)
                return

    def _add_block(self, block: Features, diagnosis: Diagnosis, counted_s: float) -> None:
        if block.left_out:
            overlaps = block.start_s < counted_s <= block.end_s
            lost_s = block.end_s - (counted_s if overlaps else block.start_s)
            self.left_out_s[block.left_out] = self.left_out_s.get(block.left_out, 0) + lost_s
            return
        self.data_s += block.duration_s
        self.settings = self.settings.corrected(block.conventions.settings)
        self.measured, self.bad_now = diagnosis, block.bad_channels
        self.channels.update(name for name in block.channels if name not in OPERATING_CHANNELS)
        for fault in block.bad_channels.items():
            self.bad_channel_s[fault] = self.bad_channel_s.get(fault, 0) + block.duration_s
        for field in OperatingPoint.__struct_fields__:
            if (value := getattr(block.operating, field, None)) is not None:
                least, most = self.ranges.get(field, (value, value))
                self.ranges[field] = (min(least, value), max(most, value))
        for axis, fingerprint in block.coleman.items():
            one, two = self._integrals.get(axis, (0j, 0j))
            self._integrals[axis] = (
                one + complex(*fingerprint.q_1p_knm) * block.duration_s,
                two + complex(*fingerprint.q_2p_knm) * block.duration_s * block.phased,
            )
        shown = telling_channels(tuple(block.channels)) if block.phased else ()
        self._keep(
            Point(
                data_s=self.data_s,
                found=diagnosis.point(),
                trim_deg=block.gateway.trim_deg if block.gateway else diagnosis.trim_deg,
                sequence=block.gateway.sequence if block.gateway else 0,
                one_p={name: complex(*block.channels[name][1:3]) for name in shown},
                integrals=dict(self._integrals),
            )
        )

    def _keep(self, point: Point) -> None:
        """Once there are too many points, the later of each pair stays, also of those to come."""
        if self._merged < self._stride:
            self._points[-1] = point
            self._merged += 1
            return
        if len(self._points) == MOST_POINTS:
            self._points = self._points[1::2]
            self._stride *= 2
        self._points.append(point)
        self._merged = 1


def _unsized(point: TrendPoint) -> TrendPoint:
    return replace(point, pitch_error_deg=None, mass_kg_m=None)

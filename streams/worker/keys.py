"""The name of everything in Redis. A turbine's id only ever ends a key, so none can forge one."""

from typing import Final, NamedTuple

STAGES: Final = ("features", "detect", "rebalance")


class Keys(NamedTuple):
    prefix: str

    @property
    def layout(self) -> str:
        """Hash: the layout's ``version`` and the number of ``partitions``."""
        return f"{self.prefix}:layout"

    @property
    def slots(self) -> str:
        """Sorted set: the turbines that trim or wait to, in order of asking."""
        return f"{self.prefix}:slots"

    @property
    def fleet_orders(self) -> str:
        """List: the fleet's halts and resumes. The last is in force."""
        return f"{self.prefix}:fleet-orders"

    @property
    def halts(self) -> str:
        """Hash: by its id, each order to halt a turbine that no worker has carried out yet."""
        return f"{self.prefix}:halts"

    @property
    def rejected(self) -> str:
        """Hash: each sender's latest rejected frame."""
        return f"{self.prefix}:rejected"

    @property
    def rejected_counts(self) -> str:
        return f"{self.prefix}:rejected-counts"

    @property
    def workers(self) -> str:
        """Hash: each worker's last sign of life."""
        return f"{self.prefix}:workers"

    @property
    def settings(self) -> str:
        """Hash: by their digest, the workers' settings without those of servers and sources."""
        return f"{self.prefix}:settings"

    def shard(self, stage: str, partition: int) -> str:
        """Hash: ``owner``, ``generation``, ``commit``, ``progress`` and ``outbox``."""
        return f"{self.prefix}:{stage}:{partition}"

    def states(self, stage: str, partition: int) -> str:
        """Hash: each turbine's state."""
        return f"{self.shard(stage, partition)}:states"

    def latest(self, stage: str, partition: int) -> str:
        """Hash: each turbine's latest diagnosis or trimming status."""
        return f"{self.shard(stage, partition)}:latest"

    def audit(self, turbine: str) -> str:
        """List: a turbine's audit entries."""
        return f"{self.prefix}:audit:{turbine}"

    def alarms(self, turbine: str) -> str:
        """List: the revisions of a turbine's alarms."""
        return f"{self.prefix}:alarms:{turbine}"

    def trend(self, turbine: str) -> str:
        """Hash: a turbine's estimates, by their place in the rings of ``trend.py``."""
        return f"{self.prefix}:trend:{turbine}"

"""The Kafka back end."""

from collections.abc import Mapping

from moorage.daemon.kafka.checks import check_topics
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.gateway import KafkaGateway
from moorage.daemon.kafka.membership import Membership
from moorage.daemon.kafka.shard_log import KafkaLog
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.log import OwnGateway, ShardLog
from moorage.daemon.settings import DaemonSettings, offsets_in

_SNAPSHOT_MAX_AGE_S = 3600.0


class KafkaBackend:
    def __init__(self, settings: DaemonSettings, url: str) -> None:
        clients = Clients(settings)
        self._topics = Topics(clients)
        self._accept_lost_events = settings.accept_lost_events
        self.gateway: OwnGateway = KafkaGateway(self._topics)
        try:
            self._topics.prepare()
            self.shard_count = self._topics.shards
            with clients.errors("join the consumer group"):
                retention_s = check_topics(self._topics)
                self._snapshot_max_age_s = min(_SNAPSHOT_MAX_AGE_S, retention_s / 4)
                self._membership = Membership(self._topics, url, settings.session_timeout_s)
        except BaseException:
            self.gateway.close()
            raise

    def assigned(self) -> Mapping[int, int] | None:
        return self._membership.tenures if self._membership.has_topic else None

    def open(self, partition: int) -> ShardLog:
        lost = offsets_in(self._accept_lost_events, partition)
        return KafkaLog(self._topics, self._membership, partition, self._snapshot_max_age_s, lost)

    def home(self, pool: str) -> int:
        return self._topics.home(pool)

    def peers(self) -> Mapping[int, str]:
        return self._membership.peers()

    def close(self) -> None:
        self._membership.close()
        self.gateway.close()

"""Holds a site's Kafka against what the agent needs of it. It changes nothing."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from typing import Any

from confluent_kafka import TIMESTAMP_LOG_APPEND_TIME, KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AclOperation, ClusterMetadata, ConfigResource, ResourceType

from rebatch.adapters.findings import MOST_CLOCK_GAP, Finding, Verdict, judged
from rebatch.adapters.kafka.admin import TIMEOUT_SECONDS, Admin, config_of, wanted_replicas
from rebatch.adapters.kafka.subscriber import partitions_of, plain_consumer
from rebatch.adapters.settings import Settings
from rebatch.domain.model import span
from rebatch.messages.topics import COMPACTED_TOPICS, INPUT_TOPICS, SENT, Topic
from rebatch.service.ports import UnavailableError

_Configs = Mapping[Topic, Mapping[str, str]]

_READ = (*INPUT_TOPICS, Topic.SCHEDULES, Topic.ALERTS, Topic.DEAD_LETTERS)
_LEAST_MESSAGE_BYTES = 8 * 1024 * 1024
"""A first plan of 5,000 batches is sent in 1 MB, and a repair that moves them all in a few."""
_ALTER = "with kafka-configs.sh --alter --topic NAME --add-config"


def check_kafka(settings: Settings) -> list[Finding]:
    try:
        admin = Admin(settings)
        site = _Site(settings, admin, admin.cluster())
    except UnavailableError as error:
        remedy = "Start it, or correct REBATCH_KAFKA and the settings for its password and certificates."
        return [Finding("kafka_connection", Verdict.FAILURE, str(error), remedy)]
    return [*site.findings()]


class _Site:
    """One cluster while it is being checked."""

    def __init__(self, settings: Settings, admin: Admin, cluster: ClusterMetadata) -> None:
        self._settings = settings
        self._admin = admin
        self._cluster = cluster
        self._names = {it: name for it in Topic if (name := settings.topic(it)) in cluster.topics}
        """Of the topics that exist."""

    def findings(self) -> Iterator[Finding]:
        yield Finding("kafka_connection", Verdict.OK, f"it answers; brokers that are up: {len(self._cluster.brokers)}")
        yield self._topics()
        yield self._rights()
        configs = self._configs()
        if len(configs) < len(self._names):
            unread = ", ".join(name for topic, name in self._names.items() if topic not in configs)
            found = f"the settings of {unread} cannot be read"
            yield Finding("kafka_settings", Verdict.UNKNOWN, found, "Allow DescribeConfigs on them.")
        if configs:
            yield from (self._cleanup(configs), self._retention(configs), self._sizes(configs), self._replicas(configs))
        if Topic.SCHEDULES in configs:
            yield self._schedules(configs[Topic.SCHEDULES])
        yield self._clock()

    def _topics(self) -> Finding:
        errors = self._admin.create_missing(self._cluster, only_try=True)
        faults = [f"{', '.join(errors)} cannot be found or created: {it.str()}" for it in [*errors.values()][:1]]
        remedy = "Allow Create on them, or create them as the manual's page on topics says."
        found = "all exist" if len(self._names) == len(Topic) else "the agent will create those that are missing"
        return judged("kafka_topics", faults, Verdict.FAILURE, remedy, found)

    def _rights(self) -> Finding:
        client, group = self._admin.client, self._settings.group
        options: dict[str, Any] = {"include_authorized_operations": True, "request_timeout": TIMEOUT_SECONDS}
        names = TopicCollection([*set(self._names.values())])
        topics = client.describe_topics(names, **options) if self._names else {}
        needs = [
            (f"the topic {name}", topics[name], operation)
            for topic, name in self._names.items()
            for operation, needed in (
                (AclOperation.READ, topic in _READ),
                (AclOperation.WRITE, topic not in INPUT_TOPICS),
            )
            if needed
        ]
        needs += [(f"the group {group}", client.describe_consumer_groups([group], **options)[group], AclOperation.READ)]
        allowed = [(what, operation, _allows(description, operation)) for what, description, operation in needs]
        faults = [f"no {operation.name.capitalize()} on {what}" for what, operation, it in allowed if it is False]
        if not faults and all(it is None for *_, it in allowed):
            return Finding("kafka_rights", Verdict.UNKNOWN, "the broker does not say what is allowed")
        remedy = "Grant them, with kafka-acls.sh --add --allow-principal."
        return judged("kafka_rights", faults, Verdict.FAILURE, remedy, "all that is needed is allowed")

    def _configs(self) -> _Configs:
        resources = {name: ConfigResource(ResourceType.TOPIC, name) for name in self._names.values()}
        if not resources:
            return {}
        futures = self._admin.client.describe_configs([*resources.values()], request_timeout=TIMEOUT_SECONDS)
        read = {it.name: future.result() for it, future in futures.items() if not future.exception()}
        return {
            topic: {option: entry.value for option, entry in read[name].items() if entry.value is not None}
            for topic, name in self._names.items()
            if name in read
        }

    def _cleanup(self, configs: _Configs) -> Finding:
        """Compaction would keep one event for each plant. Deletion would drop the only record of a quiet plant."""
        faults = []
        for topic, config in configs.items():
            policy, wanted = config.get("cleanup.policy"), config_of(topic)["cleanup.policy"]
            kept = topic in COMPACTED_TOPICS and _retention(config) == math.inf
            if policy not in (None, wanted) and not kept and topic not in (Topic.METRICS, Topic.ALERTS):
                faults.append(f"{self._names[topic]} has cleanup.policy={policy}, and needs {wanted}")
        return judged("kafka_cleanup", faults, Verdict.FAILURE, f"Set it, {_ALTER}.", "each topic keeps what it must")

    def _retention(self, configs: _Configs) -> Finding:
        needed = self._settings.remember_ids_seconds
        topics = [it for it in (*INPUT_TOPICS, Topic.DEAD_LETTERS) if it in configs]
        faults = [
            f"{self._names[it]} keeps records for {span(int(seconds))}"
            for it in topics
            if (seconds := _retention(configs[it])) < needed
        ]
        faults += (
            f"{self._names[it]} has retention.bytes" for it in topics if _number(configs[it], "retention.bytes") > 0
        )
        remedy = (
            f"Set retention.ms to {round(needed * 1000)} or more and retention.bytes to -1, {_ALTER}. "
            "An event that is deleted while the agent is stopped is lost."
        )
        found = f"events and refusals are kept for at least {span(int(needed))}"
        return judged("kafka_retention", [*dict.fromkeys(faults)], Verdict.WARNING, remedy, found)

    def _sizes(self, configs: _Configs) -> Finding:
        limits = ((it, _number(configs.get(it, {}), "max.message.bytes")) for it in (Topic.PLANTS, *COMPACTED_TOPICS))
        faults = [f"{self._names[it]} takes {size:,} bytes" for it, size in limits if 0 < size < _LEAST_MESSAGE_BYTES]
        remedy = f"For plants of thousands of batches, set max.message.bytes={_LEAST_MESSAGE_BYTES} or more, {_ALTER}."
        return judged("kafka_message_size", faults, Verdict.WARNING, remedy, "large plants fit")

    def _replicas(self, configs: _Configs) -> Finding:
        wanted, faults = wanted_replicas(self._cluster), []
        for topic, config in configs.items():
            name = self._names[topic]
            replicas = min((len(it.replicas) for it in self._cluster.topics[name].partitions.values()), default=wanted)
            if replicas < wanted:
                faults.append(f"{name} has {replicas} replicas, where there could be {wanted}")
            elif replicas > 2 and _number(config, "min.insync.replicas") == 1:
                faults.append(f"{name} has min.insync.replicas=1")
            if config.get("unclean.leader.election.enable") == "true":
                faults.append(f"{name} has unclean.leader.election.enable=true")
        remedy = "Use three replicas, two of them in sync, and clean elections, so that a lost broker loses no records."
        return judged("kafka_replicas", faults, Verdict.WARNING, remedy, f"replicas of each topic: {wanted} or more")

    def _schedules(self, config: Mapping[str, str]) -> Finding:
        wanted, name = config_of(Topic.SCHEDULES), self._names[Topic.SCHEDULES]
        kind, lag = "message.timestamp.type", "min.compaction.lag.ms"
        wrong = [kind] * (config.get(kind, wanted[kind]) != wanted[kind])
        wrong += [lag] * (0 <= _number(config, lag) < int(wanted[lag]))
        faults = [f"{name} has {option}={config[option]}, and needs {wanted[option]}" for option in wrong]
        return judged(
            "kafka_schedules",
            faults,
            Verdict.WARNING,
            f"Set it, {_ALTER}.",
            "a revision that comes late can be recognised",
        )

    def _clock(self) -> Finding:
        try:
            gaps = [*self._clock_gaps()] if Topic.SCHEDULES in self._names else []
        except UnavailableError:
            gaps = []
        if not gaps:
            return Finding("kafka_clock", Verdict.UNKNOWN, "no revision has the broker's time on it yet")
        _, gap = max(gaps)
        found = (
            f"by its clock, the last revision arrived {abs(gap):.1f} s {'after' if gap >= 0 else 'before'} it was sent"
        )
        remedy = "Run NTP on the brokers and the workers. If they agree, the broker was slow."
        return judged("kafka_clock", [found] * (abs(gap) > MOST_CLOCK_GAP), Verdict.WARNING, remedy, found)

    def _clock_gaps(self) -> Iterable[tuple[float, float]]:
        """For the last revision in each partition: when it arrived, and how long after it was sent."""
        with plain_consumer(self._settings) as consumer:
            lasts = []
            for partition in partitions_of(consumer, [self._names[Topic.SCHEDULES]]):
                first, end = consumer.get_watermark_offsets(partition, timeout=TIMEOUT_SECONDS) or (0, 0)
                partition.offset = end - 1
                lasts += [partition] * (end > first)
            consumer.assign(lasts)
            unread, deadline = {it.partition for it in lasts}, time.monotonic() + TIMEOUT_SECONDS
            while unread and time.monotonic() < deadline:
                if (message := consumer.poll(0.1)) is not None:
                    unread.discard(message.partition() or 0)
                    (kind, milliseconds), sent = message.timestamp(), dict(message.headers() or ()).get(SENT)
                    if sent and kind == TIMESTAMP_LOG_APPEND_TIME:
                        yield milliseconds, milliseconds / 1000 - float(sent)


def _allows(description: Future[Any], operation: AclOperation) -> bool | None:
    """None if the broker does not say."""
    if isinstance(error := description.exception(), KafkaException):
        denied = KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED
        return False if error.args[0].code() in denied else None
    operations = description.result().authorized_operations
    return operation in operations if operations else None


def _number(config: Mapping[str, str], option: str) -> int:
    return int(config.get(option, -1))


def _retention(config: Mapping[str, str]) -> float:
    milliseconds = _number(config, "retention.ms")
    return math.inf if milliseconds < 0 else milliseconds / 1000

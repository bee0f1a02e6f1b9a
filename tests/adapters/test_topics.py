"""How topics are made."""

from types import SimpleNamespace

from rebatch.adapters.kafka.admin import wanted_replicas


def test_a_broker_that_is_down_still_gets_a_replica():
    def cluster(up, *replicas):
        partitions = {number: SimpleNamespace(replicas=it) for number, it in enumerate(replicas)}
        return SimpleNamespace(brokers=dict.fromkeys(up), topics={"other": SimpleNamespace(partitions=partitions)})

    assert [wanted_replicas(it) for it in (cluster([1]), cluster([1, 2], [1], [3]), cluster(range(9)))] == [1, 3, 3]

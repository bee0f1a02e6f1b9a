from contextlib import ExitStack, closing

import pytest

from tests.processes import require
from tests.system.faults import apache_kafka
from tests.system.faults.apache_kafka import ApacheKafka
from tests.system.live.conftest import new_agent, redis  # noqa: F401
from tests.system.live.harness import PlantSystem


@pytest.fixture(scope="session")
def new_kafka(request, tmp_path_factory):
    """Makes a broker, for a test to start and stop."""
    require(request.config, apache_kafka.lacking(), "delivery on Apache Kafka")
    return lambda **options: ApacheKafka(tmp_path_factory.mktemp("kafka"), **options)


@pytest.fixture(scope="session")
def kafka(request):
    if given := request.config.getoption("--kafka"):
        yield given
    else:
        with request.getfixturevalue("new_kafka")() as broker:
            yield broker.address


@pytest.fixture
def system_of():
    """Gives a plant system on the topics of an agent that has been ready."""
    with ExitStack() as stack:

        def connect(agent, **options):
            system = PlantSystem(agent.settings["kafka"], agent.settings["prefix"], **options)
            return stack.enter_context(closing(system))

        yield connect

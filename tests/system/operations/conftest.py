from tests.system.faults.conftest import kafka, new_agent, new_kafka, redis, system_of  # noqa: F401

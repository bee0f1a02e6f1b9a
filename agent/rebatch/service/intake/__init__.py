"""From a record on Kafka to an admitted event in its plant's inbox, and back from Kafka if Redis loses it."""

"""The log in Kafka: a partition is a shard, and a consumer group shares the shards."""

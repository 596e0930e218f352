"""The log in one SQLite file, for a daemon that runs without Kafka."""

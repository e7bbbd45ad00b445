"""The Faust runner: stages on Kafka, with their state in Redis."""

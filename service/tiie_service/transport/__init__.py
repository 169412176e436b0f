"""One narrow interface to a transactional log: Kafka, or one in this process."""

"""What an observer can learn from waiting times, event rates and the period: never the network."""

"""From a statistic to its p-value or interval: tails, and Simes' rule."""

"""The tests: from what each subject gives for a pair to its statistic and p-value."""

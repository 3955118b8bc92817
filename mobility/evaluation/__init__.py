"""A run beside real trips. All that is here reads private data, and none of it writes into a run."""

"""The finding and the sections of a dated run's report, which has one path and so speaks of its days."""

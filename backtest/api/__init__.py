"""The functions that users call: `run`, `price`, `explain` and `calibrate`."""

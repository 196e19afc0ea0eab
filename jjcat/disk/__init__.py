"""The JJ model's input functions and vertical solution: arrays in and out, no I/O."""

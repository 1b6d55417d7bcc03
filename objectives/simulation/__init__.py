"""The path from any model's simulator to estimates. `runs` is the place to start reading."""

"""From cells to numbers and times, and the checks of those."""
